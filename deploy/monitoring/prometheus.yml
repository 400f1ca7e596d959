# Merge this into your own prometheus.yml. Scrape every daemon, including the standbys.
rule_files: [alerts.yml]

scrape_configs:
  # Each needs "listen": "0.0.0.0:9464", or another address that Prometheus can reach.
  - job_name: shuffle-operator
    scrape_interval: 15s
    static_configs:
      - targets: [master-1.example.test:9464, master-2.example.test:9464, master-3.example.test:9464]

  # Each needs SHUFFLE_OPERATOR_LISTEN=0.0.0.0:9465 in the "env" of its descriptor.
  - job_name: shuffle-cleaner
    scrape_interval: 1m
    static_configs:
      - targets: [agent-1.example.test:9465, agent-2.example.test:9465]
