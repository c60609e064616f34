global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# The dashboard and the alerts expect the job `quintstore`.
scrape_configs:
  - job_name: quintstore
    static_configs:
      - targets: ["index-1:7073", "index-2:7073", "query-1:7071", "query-2:7071", "loader:7075"]
