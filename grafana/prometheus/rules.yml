# Generated from grafana/source by `make grafana`.
groups:
- name: riskmon
  rules:
  - alert: LimitBreached
    expr: (100 * (max by (symbol, measure) (riskmon_limit_alert{state="breach"}) or max by (symbol, measure)
      (last_over_time(riskmon_limit_alert{state="breach"}[4d])) and max by (symbol, measure) (last_over_time(riskmon_limit_alert_timestamp_seconds{state="breach"}[4d]))
      >= scalar(max by () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))) > 0
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} is in breach: it uses {{ printf "%.1f" $value }}% of its {{ $labels.measure
        }} limit.'
  - alert: LimitWarning
    expr: (100 * (max by (symbol, measure) (riskmon_limit_alert{state="warning"}) or max by (symbol, measure)
      (last_over_time(riskmon_limit_alert{state="warning"}[4d])) and max by (symbol, measure) (last_over_time(riskmon_limit_alert_timestamp_seconds{state="warning"}[4d]))
      >= scalar(max by () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} uses {{ printf "%.1f" $value }}% of its {{ $labels.measure }} limit.'
  - alert: LimitUnmeasured
    expr: (100 * (max by (symbol, measure) (riskmon_limit_alert{state="unmeasured"}) or max by (symbol,
      measure) (last_over_time(riskmon_limit_alert{state="unmeasured"}[4d])) and max by (symbol, measure)
      (last_over_time(riskmon_limit_alert_timestamp_seconds{state="unmeasured"}[4d])) >= scalar(max by
      () (last_over_time(riskmon_reading_timestamp_seconds[4d]))))) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: The {{ $labels.measure }} limit of {{ $labels.symbol }} has no figure to rely on, and may
        be in breach. `riskmon limits` gives the cause.
  - alert: IncompleteDay
    expr: (max by (symbol, cause) (riskmon_incomplete_alert) or max by (symbol, cause) (last_over_time(riskmon_incomplete_alert[4d]))
      and max by (symbol, cause) (last_over_time(riskmon_incomplete_alert_timestamp_seconds[4d])) >= scalar(max
      by () (last_over_time(riskmon_reading_timestamp_seconds[4d])))) > 0
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: The figures of {{ $labels.symbol }} are incomplete. {{ $labels.cause }}
  - alert: OutOfDate
    expr: (max(riskmon_out_of_date_books)) > 0
    for: 30m
    labels:
      severity: warning
    annotations:
      summary: 'Books whose figures are out of date: {{ printf "%.0f" $value }}. If a rebuild or a change
        was stopped, run it again. `riskmon status` names them.'
  - alert: ZoneWorsened
    expr: (max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_zone_change{direction="worse"}[1d]))
      unless max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="zone_change"}[1d]))
      == 1) > 0
    for: 0s
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} moved from the {{ $labels.previous_zone }} zone to {{ $labels.zone
        }} on {{ $labels.date }}. Its daily capital charge is now {{ printf "%.4f" $value }}.'
  - alert: ZoneImproved
    expr: (max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_zone_change{direction="better"}[1d]))
      unless max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="zone_change"}[1d]))
      == 1) > 0
    for: 0s
    labels:
      severity: info
    annotations:
      summary: '{{ $labels.symbol }} moved from the {{ $labels.previous_zone }} zone to {{ $labels.zone
        }} on {{ $labels.date }}. Its daily capital charge is now {{ printf "%.4f" $value }}.'
  - alert: InRed
    expr: (max by (symbol) (riskmon_capital_charge{official="true"}) and on (symbol) riskmon_zone{official="true"}
      == 2 and on (symbol) riskmon_missed_closes <= 5) > 0
    for: 10m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.symbol }} is in the red zone. Its daily capital charge is now {{ printf "%.4f"
        $value }}.'
  - alert: NearNextZone
    expr: (label_replace(label_replace(max by (symbol) (riskmon_capital_charge{official="true"}) and on
      (symbol) riskmon_zone{official="true"} == 0 and on (symbol) riskmon_missed_closes <= 5 and on (symbol)
      riskmon_violations_to_next_zone == 1, "zone", "green", "", ""), "next_zone", "yellow", "", "") or
      label_replace(label_replace(max by (symbol) (riskmon_capital_charge{official="true"}) and on (symbol)
      riskmon_zone{official="true"} == 1 and on (symbol) riskmon_missed_closes <= 5 and on (symbol) riskmon_violations_to_next_zone
      == 1, "zone", "yellow", "", ""), "next_zone", "red", "", "")) > 0
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: One more violation would move {{ $labels.symbol }} from the {{ $labels.zone }} zone to
        {{ $labels.next_zone }}. Its daily capital charge is now {{ printf "%.4f" $value }}.
  - alert: NewViolation
    expr: (max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_new_violation[1d])) unless
      max by (symbol, date, previous_zone, zone) (last_over_time(riskmon_alert_withdrawn{kind="violation"}[1d]))
      == 1) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} lost more than its VaR on {{ $labels.date }}. Its zone was {{ $labels.previous_zone
        }} and is {{ $labels.zone }}. Its daily capital charge is now {{ printf "%.4f" $value }}.'
  - alert: AlertWithdrawn
    expr: (max by (symbol, date, previous_zone, zone, kind) (last_over_time(riskmon_alert_withdrawn[1d]))
      == 0 or on (symbol, date, previous_zone, zone, kind) max by (symbol, date, previous_zone, zone,
      kind, present_zone) (last_over_time(riskmon_withdrawal[1d])) >= bool 0) > 0
    for: 0s
    labels:
      severity: info
    annotations:
      summary: The {{ $labels.kind }} alert of {{ $labels.symbol }} for {{ $labels.date }} is withdrawn,
        because the book was restated. It is now in the {{ $labels.present_zone }} zone.
  - alert: AlertsUndelivered
    expr: (max(riskmon_alerts_waiting_age_seconds) / 60) > 10
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: An alert has waited {{ printf "%.0f" $value }} minutes for the webhook. Run `riskmon alerts
        --undelivered`.
  - alert: AlertsSetAside
    expr: (max(riskmon_alerts_set_aside * (riskmon_alerts_set_aside_age_seconds < bool 86400))) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: 'Alerts that the webhook refused: {{ printf "%.0f" $value }}. Run `riskmon alerts --undelivered`.'
  - alert: StaleFeed
    expr: (max by (symbol) (riskmon_missed_closes) * min by (symbol) (changes(riskmon_last_close_timestamp_seconds[30m])
      == bool 0)) > 0
    for: 6h
    labels:
      severity: warning
    annotations:
      summary: '{{ $labels.symbol }} is behind, so its figures are old. Closes missed: {{ printf "%.0f"
        $value }}. Check its feed.'
  - alert: Rejects
    expr: (sum by (cause) (riskmon_rejects_total) - sum by (cause) (last_over_time(riskmon_rejects_total[1d]
      offset 1h)) or sum by (cause) (riskmon_rejects_total)) > 0
    for: 0s
    labels:
      severity: warning
    annotations:
      summary: 'Inputs rejected as {{ $labels.cause }} in the last hour: {{ printf "%.0f" $value }}. Run
        `riskmon rejects`.'
  - alert: FailingFits
    expr: (max by (symbol) (riskmon_failing_fits) and on (symbol) riskmon_missed_closes <= 5) > 0
    for: 10m
    labels:
      severity: warning
    annotations:
      summary: 'Models of {{ $labels.symbol }} whose last refit failed: {{ printf "%.0f" $value }}. See
        the flags of its rows.'
  - alert: Lag
    expr: (sum(riskmon_worker_lag_messages >= 0)) > 1000
    for: 15m
    labels:
      severity: warning
    annotations:
      summary: The workers are {{ printf "%.0f" $value }} messages behind. Read their logs, or add a worker.
  - alert: PartFailing
    expr: (max by (job, instance, part) (riskmon_failing or riskmon_worker_failing)) > 0
    for: 5m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.job }} keeps failing at {{ $labels.part }}, so figures or alerts are held up.
        Read its log.'
  - alert: MonitorDown
    expr: (1 - max by (job, instance) (up{job=~"riskmon-.+"}) or absent(up{job="riskmon-serve"})) > 0
    for: 2m
    labels:
      severity: critical
    annotations:
      summary: '{{ $labels.job }} does not answer, so alerts may go untold. Check it and its token.'
