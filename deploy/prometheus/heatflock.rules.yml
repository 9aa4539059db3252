groups:
  - name: heatflock
    rules:
      - alert: HeatflockDown
        expr: up{job="heatflock"} == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} gives no metrics. Check the service, and the scrape's password."

      - alert: HeatflockNotScraped
        expr: absent(up{job="heatflock"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No target has the job heatflock, so nothing is watched.

      - alert: HeatflockUnhealthy
        expr: heatflock_fault == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has the fault {{ $labels.fault }}. /healthz gives the cause."

      # Each new process is healthy while it awaits its first slot.
      - alert: HeatflockRestarting
        expr: changes(heatflock_process_start_time_seconds[1h]) >= 3
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} keeps starting again. Read its log."

      - alert: HeatflockHomeUnwell
        expr: heatflock_problem{problem=~"no_power|cold|warm|overheated|overcooled"}
        labels: {severity: critical}
        annotations:
          summary: "A home in {{ $labels.ensemble }} has the problem {{ $labels.problem }}. heatflock status names it."

      - alert: HeatflockLimitAtRisk
        expr: heatflock_problem{problem=~"limit|unknown_limit"}
        labels: {severity: critical}
        annotations:
          summary: A limit will not be held. heatflock status says which.

      - alert: HeatflockCannotSave
        expr: heatflock_problem{problem="storage"}
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot save. Free space in its state_dir."

      - alert: HeatflockHomesMissing
        expr: heatflock_homes_reporting{ensemble!=""} / heatflock_homes < 0.9
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Over a tenth of the homes in {{ $labels.ensemble }} do not report. Check the network."

      - alert: HeatflockFallingBehind
        expr: increase(heatflock_skipped_slots_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has skipped a slot. Move an ensemble to another instance."

      # It names what the rules above cover, so that a new kind of problem is not missed.
      - alert: HeatflockProblem
        expr: >-
          heatflock_problem{
            problem!~"error|solver|undelivered|broker",
            problem!~"no_power|cold|warm|overheated|overcooled",
            problem!~"limit|unknown_limit|storage"
          }
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has the problem {{ $labels.problem }}. heatflock status gives the remedy."
