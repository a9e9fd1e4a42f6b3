apiVersion: 1
providers:
  - name: wattwarden
    type: file
    folder: Wattwarden
    options:
      path: /etc/grafana/wattwarden-dashboards
