apiVersion: 1
datasources:
  - name: Wattwarden Prometheus
    uid: wattwarden-prometheus  # the dashboards and rules refer to this
    type: prometheus
    access: proxy
    url: $WATTWARDEN_PROMETHEUS_URL  # from Grafana's environment, such as http://127.0.0.1:9090
    jsonData:
      timeInterval: 30s
