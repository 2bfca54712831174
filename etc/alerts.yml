# Alerting rules for Prometheus. Name this file under rule_files; see docs/monitoring.md.

groups:
  - name: identifier-gateway
    rules:
      - alert: GatewayDown
        expr: up{job="identifier-gateway"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer on its admin listener."

      - alert: GatewayRegistryDown
        expr: gateway_registry_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot read its registry. /readyz says why."

      - alert: GatewayBackendDown
        expr: gateway_backend_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The backend {{ $labels.address }} failed when it was last asked."

      - alert: GatewayRedisDown
        expr: gateway_redis_up == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is working without Redis. Its log says why."

      # Let's Encrypt's 90-day certificates are renewed with 30 days left.
      - alert: GatewayCertificateExpiring
        expr: gateway_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.certificate }} has expired or will within 14 days."

      - alert: GatewayLogLinesDropped
        expr: increase(gateway_log_lines_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops log lines. Look at the disk or the log's reader."

      - alert: GatewayWorkersRestarting
        expr: increase(gateway_worker_restarts_total[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: "The workers of {{ $labels.instance }} keep ending. Its log says why."

      # The second condition keeps one failure on a quiet night from counting as a high share.
      - alert: GatewayQueriesFailing
        expr: |
          sum without (result) (rate(gateway_queries_total{result=~"failed|error"}[5m]))
            / sum without (result) (rate(gateway_queries_total[5m])) > 0.05
          and sum without (result) (increase(gateway_queries_total{result=~"failed|error"}[5m])) > 5
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "More than 5% of the {{ $labels.protocol }} queries fail."

      - alert: GatewayReloadRefused
        expr: increase(gateway_reloads_total{result="refused"}[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has kept its old {{ $labels.of }}. Run gateway check."
