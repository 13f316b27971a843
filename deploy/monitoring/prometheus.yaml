global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yaml]

scrape_configs:
  # In a cluster, list every node and not the balancer: each reports its own sites.
  - job_name: fusewise
    static_configs:
      - targets: ["127.0.0.1:8080"]
