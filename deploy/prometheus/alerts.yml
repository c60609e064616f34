groups:
  - name: quintstore
    rules:
      - alert: QuintstoreServiceDown
        expr: up{job="quintstore"} == 0
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          runbook: docs/runbook.md#quintstoreservicedown

      - alert: QuintstoreCallsFailing
        expr: |
          sum by (method) (rate(quintstore_rpcs_total{code=~"INTERNAL|UNAVAILABLE|FAILED_PRECONDITION"}[5m]))
            / sum by (method) (rate(quintstore_rpcs_total[5m])) > 0.01
        for: 5m
        labels: {severity: page}
        annotations:
          summary: "Over 1% of {{ $labels.method }} fails on the server's side"
          runbook: docs/runbook.md#quintstorecallsfailing

      - alert: QuintstoreStoreDamaged
        # The first such failure makes the series, so it has no increase.
        expr: |
          sum by (instance) (
            increase(quintstore_rpcs_total{code="DATA_LOSS"}[1h]) > 0
              or (quintstore_rpcs_total{code="DATA_LOSS"} unless quintstore_rpcs_total{code="DATA_LOSS"} offset 1h)
          )
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} has met a damaged store"
          runbook: docs/runbook.md#quintstorestoredamaged

      - alert: QuintstoreLogUnreachable
        expr: quintstore_replica{figure="seconds_without_log"} > 60
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not hear from the log"
          runbook: docs/runbook.md#quintstorelogunreachable

      - alert: QuintstoreReplicaLagging
        expr: quintstore_replica{figure="lag_seconds"} > 60
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} is over a minute behind the log"
          runbook: docs/runbook.md#quintstorereplicalagging

      - alert: QuintstoreDiskFilling
        expr: quintstore_store{figure="disk_free_bytes"} < ignoring (figure) 2 * quintstore_store{figure="disk_bytes"}
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} has less free disk than twice its store"
          runbook: docs/runbook.md#quintstorediskfilling

      - alert: QuintstoreQueriesSlow
        expr: |
          histogram_quantile(0.95, sum by (le) (rate(quintstore_rpc_seconds_bucket{method=~"QueryService/Query|HTTP/sparql"}[5m]))) > 1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "Over 5% of queries take more than a second"
          runbook: docs/runbook.md#quintstorequeriesslow

      - alert: QuintstoreLimitsReached
        expr: |
          sum by (instance) (rate(quintstore_rpcs_total{code="RESOURCE_EXHAUSTED"}[5m]))
            / sum by (instance) (rate(quintstore_rpcs_total[5m])) > 0.05
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} refuses over 5% of calls for a limit"
          runbook: docs/runbook.md#quintstorelimitsreached

      - alert: QuintstoreRowsRejected
        expr: sum(increase(quintstore_loader_rows_skipped_total[30m])) > 0.01 * sum(increase(quintstore_loader_rows_total[30m]))
        labels: {severity: ticket}
        annotations:
          summary: "Loads have skipped over 1% of their rows"
          runbook: docs/runbook.md#quintstorerowsrejected
