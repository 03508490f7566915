# Generated from grafana/source by `make grafana`.
apiVersion: 1
groups:
- orgId: 1
  name: riskmon
  folder: riskmon
  interval: 10s
  rules:
  - uid: riskmon-LimitBreached
    title: LimitBreached
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: 100 * (max by (symbol, measure) (riskmon_limit_alert{state="breach"}) or max by (symbol,
          measure) (last_over_time(riskmon_limit_alert{state="breach"}[4d])) and max by (symbol, measure)
          (last_over_time(riskmon_limit_alert_timestamp_seconds{state="breach"}[4d])) >= scalar(max by
          () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} is in breach: it uses {{ printf "%.1f" $values.A.Value }}% of its
        {{ $labels.measure }} limit.'
  - uid: riskmon-LimitWarning
    title: LimitWarning
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: 100 * (max by (symbol, measure) (riskmon_limit_alert{state="warning"}) or max by (symbol,
          measure) (last_over_time(riskmon_limit_alert{state="warning"}[4d])) and max by (symbol, measure)
          (last_over_time(riskmon_limit_alert_timestamp_seconds{state="warning"}[4d])) >= scalar(max by
          () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} uses {{ printf "%.1f" $values.A.Value }}% of its {{ $labels.measure
        }} limit.'
  - uid: riskmon-LimitUnmeasured
    title: LimitUnmeasured
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: 100 * (max by (symbol, measure) (riskmon_limit_alert{state="unmeasured"}) or max by (symbol,
          measure) (last_over_time(riskmon_limit_alert{state="unmeasured"}[4d])) and max by (symbol, measure)
          (last_over_time(riskmon_limit_alert_timestamp_seconds{state="unmeasured"}[4d])) >= scalar(max
          by () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: The {{ $labels.measure }} limit of {{ $labels.symbol }} has no figure to rely on, and may
        be in breach. `riskmon limits` gives the cause.
  - uid: riskmon-IncompleteDay
    title: IncompleteDay
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol, cause) (riskmon_incomplete_alert) or max by (symbol, cause) (last_over_time(riskmon_incomplete_alert[4d]))
          and max by (symbol, cause) (last_over_time(riskmon_incomplete_alert_timestamp_seconds[4d]))
          >= scalar(max by () (last_over_time(riskmon_reading_timestamp_seconds[4d])))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: The figures of {{ $labels.symbol }} are incomplete. {{ $labels.cause }}
  - uid: riskmon-OutOfDate
    title: OutOfDate
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max(riskmon_out_of_date_books)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: 'Books whose figures are out of date: {{ printf "%.0f" $values.A.Value }}. If a rebuild
        or a change was stopped, run it again. `riskmon status` names them.'
  - uid: riskmon-ZoneWorsened
    title: ZoneWorsened
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_zone_change{direction="worse"}[1d]))
          unless max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="zone_change"}[1d]))
          == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} moved from the {{ $labels.previous_zone }} zone to {{ $labels.zone
        }} on {{ $labels.date }}. Its daily capital charge is now {{ printf "%.4f" $values.A.Value }}.'
  - uid: riskmon-ZoneImproved
    title: ZoneImproved
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_zone_change{direction="better"}[1d]))
          unless max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="zone_change"}[1d]))
          == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: info
    annotations:
      summary: '{{ $labels.symbol }} moved from the {{ $labels.previous_zone }} zone to {{ $labels.zone
        }} on {{ $labels.date }}. Its daily capital charge is now {{ printf "%.4f" $values.A.Value }}.'
  - uid: riskmon-InRed
    title: InRed
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol) (riskmon_capital_charge{official="true"}) and on (symbol) riskmon_zone{official="true"}
          == 2 and on (symbol) riskmon_missed_closes <= 5
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} is in the red zone. Its daily capital charge is now {{ printf "%.4f"
        $values.A.Value }}.'
  - uid: riskmon-NearNextZone
    title: NearNextZone
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: label_replace(label_replace(max by (symbol) (riskmon_capital_charge{official="true"}) and
          on (symbol) riskmon_zone{official="true"} == 0 and on (symbol) riskmon_missed_closes <= 5 and
          on (symbol) riskmon_violations_to_next_zone == 1, "zone", "green", "", ""), "next_zone", "yellow",
          "", "") or label_replace(label_replace(max by (symbol) (riskmon_capital_charge{official="true"})
          and on (symbol) riskmon_zone{official="true"} == 1 and on (symbol) riskmon_missed_closes <=
          5 and on (symbol) riskmon_violations_to_next_zone == 1, "zone", "yellow", "", ""), "next_zone",
          "red", "", "")
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: One more violation would move {{ $labels.symbol }} from the {{ $labels.zone }} zone to
        {{ $labels.next_zone }}. Its daily capital charge is now {{ printf "%.4f" $values.A.Value }}.
  - uid: riskmon-NewViolation
    title: NewViolation
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_new_violation[1d])) unless
          max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="violation"}[1d]))
          == 1
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} lost more than its VaR on {{ $labels.date }}. Its zone was {{ $labels.previous_zone
        }} and is {{ $labels.zone }}. Its daily capital charge is now {{ printf "%.4f" $values.A.Value
        }}.'
  - uid: riskmon-AlertWithdrawn
    title: AlertWithdrawn
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol, date, previous_zone, zone, kind) (last_over_time(riskmon_alert_withdrawn[1d]))
          == 0 or on (symbol, date, previous_zone, zone, kind) max by (symbol, date, previous_zone, zone,
          kind, present_zone) (last_over_time(riskmon_withdrawal[1d])) >= bool 0
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: info
    annotations:
      summary: The {{ $labels.kind }} alert of {{ $labels.symbol }} for {{ $labels.date }} is withdrawn,
        because the book was restated. It is now in the {{ $labels.present_zone }} zone.
  - uid: riskmon-AlertsUndelivered
    title: AlertsUndelivered
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max(riskmon_alerts_waiting_age_seconds) / 60
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 10
    noDataState: OK
    execErrState: KeepLast
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: An alert has waited {{ printf "%.0f" $values.A.Value }} minutes for the webhook. Run `riskmon
        alerts --undelivered`.
  - uid: riskmon-AlertsSetAside
    title: AlertsSetAside
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max(riskmon_alerts_set_aside * (riskmon_alerts_set_aside_age_seconds < bool 86400))
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: 'Alerts that the webhook refused: {{ printf "%.0f" $values.A.Value }}. Run `riskmon alerts
        --undelivered`.'
  - uid: riskmon-StaleFeed
    title: StaleFeed
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol) (riskmon_missed_closes) * min by (symbol) (changes(riskmon_last_close_timestamp_seconds[30m])
          == bool 0)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 6h
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} is behind, so its figures are old. Closes missed: {{ printf "%.0f"
        $values.A.Value }}. Check its feed.'
  - uid: riskmon-Rejects
    title: Rejects
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum by (cause) (riskmon_rejects_total) - sum by (cause) (last_over_time(riskmon_rejects_total[1d]
          offset 1h)) or sum by (cause) (riskmon_rejects_total)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: 'Inputs rejected as {{ $labels.cause }} in the last hour: {{ printf "%.0f" $values.A.Value
        }}. Run `riskmon rejects`.'
  - uid: riskmon-FailingFits
    title: FailingFits
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (symbol) (riskmon_failing_fits) and on (symbol) riskmon_missed_closes <= 5
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: 'Models of {{ $labels.symbol }} whose last refit failed: {{ printf "%.0f" $values.A.Value
        }}. See the flags of its rows.'
  - uid: riskmon-Lag
    title: Lag
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: sum(riskmon_worker_lag_messages >= 0)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 1000
    noDataState: OK
    execErrState: KeepLast
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: The workers are {{ printf "%.0f" $values.A.Value }} messages behind. Read their logs, or
        add a worker.
  - uid: riskmon-PartFailing
    title: PartFailing
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: max by (job, instance, part) (riskmon_failing or riskmon_worker_failing)
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: KeepLast
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.job }} keeps failing at {{ $labels.part }}, so figures or alerts are held up.
        Read its log.'
  - uid: riskmon-MonitorDown
    title: MonitorDown
    condition: B
    data:
    - refId: A
      datasourceUid: riskmon-prometheus
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: A
        expr: 1 - max by (job, instance) (up{job=~"riskmon-.+"}) or absent(up{job="riskmon-serve"})
        instant: true
        range: false
    - refId: B
      datasourceUid: __expr__
      relativeTimeRange:
        from: 600
        to: 0
      model:
        refId: B
        type: threshold
        expression: A
        conditions:
        - evaluator:
            type: gt
            params:
            - 0
    noDataState: OK
    execErrState: Error
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.job }} does not answer, so alerts may go untold. Check it and its token.'
contactPoints:
- orgId: 1
  name: riskmon
  receivers:
  - uid: riskmon-webhook
    type: webhook
    disableResolveMessage: true
    settings:
      url: $ALERT_WEBHOOK
- orgId: 1
  name: riskmon-breaches
  receivers:
  - uid: riskmon-breaches-webhook
    type: webhook
    disableResolveMessage: false
    settings:
      url: $ALERT_WEBHOOK
policies:
- orgId: 1
  receiver: riskmon
  group_by:
  - '...'
  group_wait: 0s
  group_interval: 5m
  repeat_interval: 4d
  routes:
  - receiver: riskmon-breaches
    group_interval: 30s
    object_matchers:
    - - alertname
      - '='
      - LimitBreached
