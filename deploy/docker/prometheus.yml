global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: wattwarden
    static_configs:
      - targets: ["wattwarden:9787"]
        labels:
          console: http://127.0.0.1:9787
