# For a Prometheus on the daemon's machine. The rules expect the job's name.
global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [heatflock.rules.yml]

scrape_configs:
  - job_name: heatflock
    static_configs:
      - targets: ["127.0.0.1:8770"]
    # With web.password:
    # basic_auth: {username: prometheus, password_file: heatflock-password}
