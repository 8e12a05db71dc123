# Prometheus alert rules. The names of Weir's scrape jobs must begin with "weir".
groups:
  - name: weir
    rules:
      - alert: WeirDown
        expr: up{job=~"weir.*"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: WeirRefusingViewers
        expr: sum by (instance, cause) (rate(weir_blocked_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} is refusing viewers for want of {{ $labels.cause }}. Add some, or more disk."
      - alert: WeirOriginFailing
        expr: sum by (instance) (rate(weir_problems_total{kind=~"origin-.*"}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot read from its origin. Only what is cached plays."
      - alert: WeirLibraryStalled
        expr: weir_origin_stalled_paths > 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "A disk of the library of {{ $labels.instance }} does not answer. The log names the folder."
      - alert: WeirCacheFailing
        expr: increase(weir_cache_errors_total[10m]) > 5
        labels: { severity: warning }
        annotations:
          summary: "The cache folder of {{ $labels.instance }} is full or failing, so segments are not kept."
      - alert: WeirWorkersDying
        expr: increase(weir_worker_deaths_total[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "Workers of {{ $labels.instance }} keep dying. The console's recent errors name the files."
      - alert: WeirParentDown
        expr: weir_parents{state="down"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot use one of its parents. `weir status` says why."
      - alert: WeirNatsLost
        expr: weir_nats_connected == 0 and on (instance) weir_in_mesh == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} has lost NATS, and serves alone."
      - alert: WeirSeveralMasters
        expr: sum by (job) (weir_role{role="master"}) > 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "The mesh has several masters, so its network is split."
      - alert: WeirMasterFlapping
        expr: max by (job) (increase(weir_elections_total[30m])) > 5
        labels: { severity: warning }
        annotations:
          summary: "The mesh keeps electing masters. Check NATS, or raise --heartbeat."
