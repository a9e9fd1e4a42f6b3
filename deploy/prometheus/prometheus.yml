global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [rules.yml]

alerting:
  alertmanagers:
    - static_configs: [{targets: ["127.0.0.1:9093"]}]

scrape_configs:
  - job_name: wattwarden  # the rules and dashboards look for this name
    # With http.protect_metrics:
    # basic_auth: {username: prometheus, password_file: /etc/prometheus/wattwarden.password}
    static_configs:
      - targets: ["127.0.0.1:9787"]  # every collector and analyser
        labels:
          # Alerts link here, so give the address that on-call's phone can reach.
          console: http://127.0.0.1:9787
