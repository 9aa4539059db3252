apiVersion: 1
providers:
  - name: heatflock
    folder: heatflock
    type: file
    options:
      path: /etc/grafana/dashboards/heatflock
