groups:
  - name: fusewise
    rules:
      - alert: FusewiseDown
        expr: up{job="fusewise"} == 0 or absent(up{job="fusewise"})
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: A server does not answer. With none left, chargers step to their fallback.

      - alert: FusewiseDatabaseFailing
        expr: fusewise_database_failing == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot store anything. Starts, stops and raises wait."

      - alert: FusewiseCircuitOverloaded
        # Other load may be the assumed worst, so only a circuit that feeds cars counts.
        expr: >
          fusewise_circuit_draw_amperes + fusewise_circuit_other_load_amperes
          > 1.05 * fusewise_circuit_limit_amperes and fusewise_circuit_draw_amperes > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.site }}: {{ $labels.circuit }} {{ $labels.phase }} is over its rating."

      - alert: FusewiseSiteAlert
        expr: fusewise_alerts{kind!~"offline|car-asleep|store-failing"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }} has the alert {{ $labels.kind }}. Its dashboard says more."

      - alert: FusewiseChargersOffline
        expr: >
          sum by (site) (fusewise_chargers{state="offline"})
          > 0.2 * sum by (site) (fusewise_chargers{state!="out_of_service"})
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.site }}: {{ $value }} chargers are offline, and keep their reserve."

      - alert: FusewiseLimitsUnanswered
        expr: >
          sum(rate(fusewise_calls_sent_total{action="SetChargingProfile", outcome!="answered"}[10m]))
          > 0.1 * sum(rate(fusewise_calls_sent_total{action="SetChargingProfile"}[10m]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: Over a tenth of all limits end in an error or get no answer.

      - alert: FusewiseServerBusy
        expr: histogram_quantile(0.99, rate(fusewise_loop_lag_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is late with replies and cuts. Add a node."

      - alert: FusewiseRunningOutOfSockets
        expr: process_open_fds{job="fusewise"} > 0.8 * process_max_fds
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is near its limit on open files. Each charger takes one."
