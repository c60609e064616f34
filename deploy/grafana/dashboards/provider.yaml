apiVersion: 1
providers:
  - {name: quintstore, type: file, options: {path: /etc/grafana/provisioning/dashboards}}
