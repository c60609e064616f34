# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: 'up{job="quintstore", instance="a"}', values: 1x9 0x20}
      - {series: 'up{job="quintstore", instance="b"}', values: 1x30}
    alert_rule_test:
      - {alertname: QuintstoreServiceDown, eval_time: 12m}
      - alertname: QuintstoreServiceDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: page, job: quintstore, instance: a}
            exp_annotations: {summary: "a does not answer", runbook: "docs/runbook.md#quintstoreservicedown"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_rpcs_total{method="QueryService/Query", code="OK"}', values: 0+100x30}
      - {series: 'quintstore_rpcs_total{method="QueryService/Query", code="INVALID_ARGUMENT"}', values: 0+50x30}
      - {series: 'quintstore_rpcs_total{method="QueryService/Query", code="UNAVAILABLE"}', values: 0x9 10+10x20}
    alert_rule_test:
      - {alertname: QuintstoreCallsFailing, eval_time: 9m}
      - alertname: QuintstoreCallsFailing
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: page, method: QueryService/Query}
            exp_annotations: {summary: "Over 1% of QueryService/Query fails on the server's side", runbook: "docs/runbook.md#quintstorecallsfailing"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_rpcs_total{instance="a", method="IndexService/Describe", code="DATA_LOSS"}', values: _x10 1x90}
    alert_rule_test:
      - {alertname: QuintstoreStoreDamaged, eval_time: 90m}
      - alertname: QuintstoreStoreDamaged
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: page, instance: a}
            exp_annotations: {summary: "a has met a damaged store", runbook: "docs/runbook.md#quintstorestoredamaged"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_replica{instance="a", figure="seconds_without_log"}', values: 0x9 60+60x20}
    alert_rule_test:
      - {alertname: QuintstoreLogUnreachable, eval_time: 11m}
      - alertname: QuintstoreLogUnreachable
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: page, instance: a, figure: seconds_without_log}
            exp_annotations: {summary: "a does not hear from the log", runbook: "docs/runbook.md#quintstorelogunreachable"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_replica{instance="a", figure="lag_seconds"}', values: 0x9 60+60x20}
    alert_rule_test:
      - {alertname: QuintstoreReplicaLagging, eval_time: 15m}
      - alertname: QuintstoreReplicaLagging
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a, figure: lag_seconds}
            exp_annotations: {summary: "a is over a minute behind the log", runbook: "docs/runbook.md#quintstorereplicalagging"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_store{instance="a", figure="disk_bytes"}', values: 100x40}
      - {series: 'quintstore_store{instance="a", figure="disk_free_bytes"}', values: 300-5x40}
    alert_rule_test:
      - {alertname: QuintstoreDiskFilling, eval_time: 20m}
      - alertname: QuintstoreDiskFilling
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations: {summary: "a has less free disk than twice its store", runbook: "docs/runbook.md#quintstorediskfilling"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_rpc_seconds_bucket{method="QueryService/Query", le="1.0"}', values: 0+100x9 980+80x30}
      - {series: 'quintstore_rpc_seconds_bucket{method="QueryService/Query", le="2.5"}', values: 0+100x40}
      - {series: 'quintstore_rpc_seconds_bucket{method="QueryService/Query", le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - {alertname: QuintstoreQueriesSlow, eval_time: 20m}
      - alertname: QuintstoreQueriesSlow
        eval_time: 35m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "Over 5% of queries take more than a second", runbook: "docs/runbook.md#quintstorequeriesslow"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_rpcs_total{instance="a", code="OK"}', values: 0+100x30}
      - {series: 'quintstore_rpcs_total{instance="a", code="RESOURCE_EXHAUSTED"}', values: 0+1x9 30+20x20}
    alert_rule_test:
      - {alertname: QuintstoreLimitsReached, eval_time: 15m}
      - alertname: QuintstoreLimitsReached
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket, instance: a}
            exp_annotations: {summary: "a refuses over 5% of calls for a limit", runbook: "docs/runbook.md#quintstorelimitsreached"}

  - interval: 1m
    input_series:
      - {series: 'quintstore_loader_rows_total', values: 0+1000x30}
      - {series: 'quintstore_loader_rows_skipped_total', values: 0+1x19 1000x10}
    alert_rule_test:
      - {alertname: QuintstoreRowsRejected, eval_time: 15m}
      - alertname: QuintstoreRowsRejected
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: ticket}
            exp_annotations: {summary: "Loads have skipped over 1% of their rows", runbook: "docs/runbook.md#quintstorerowsrejected"}
