# Prometheus alert rules, for daemons that are scraped as the job "pgtaxi".
groups:
  - name: pgtaxi
    rules:
      - alert: PgTaxiNobodyDispatches
        expr: absent(pgtaxi_healthy == 1)
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No daemon is completing cycles. /health says why."}
      - alert: PgTaxiDaemonDown
        expr: up{job="pgtaxi"} == 0 or pgtaxi_healthy == 0
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.instance }} is not dispatching."}
      - alert: PgTaxiRidersWait
        expr: max(pgtaxi_queue_age_seconds) > 10
        for: 1m
        labels: {severity: page}
        annotations: {summary: "Requests wait over 10 s for an answer."}
      - alert: PgTaxiRequestsFail
        expr: sum(increase(pgtaxi_decisions_total{reason=~"error|expired"}[10m])) > 0
        labels: {severity: ticket}
        annotations: {summary: "Requests were rejected as error or expired. The log has their ids."}
      - alert: PgTaxiFixesPileUp
        expr: max(pgtaxi_fix_backlog) > 10000
        for: 5m
        labels: {severity: ticket}
        annotations: {summary: "GPS fixes come faster than they are read."}
