# Prometheus alerts on the metrics of `cancentrate status --prometheus`.
groups:
  - name: cancentrate
    rules:
      - alert: CanHubDown
        expr: cancentrate_up == 0
        labels: { severity: critical }
        annotations:
          summary: "Hub {{ $labels.hub }} on {{ $labels.instance }} does not answer"

      - alert: CanHubMetricsStale
        expr: time() - node_textfile_mtime_seconds{file=~".*cancentrate-metrics.*"} > 120
        labels: { severity: warning }
        annotations:
          summary: "The hub's metrics on {{ $labels.instance }} are no longer written"

      - alert: CanPortIsolated
        expr: >
          cancentrate_port_cause{cause!="operator"}
          and ignoring (cause, state) cancentrate_port_state{state="disabled"} == 1
        labels: { severity: critical }
        annotations:
          summary: "Port {{ $labels.port }} is isolated: {{ $labels.cause }}"

      # Most isolations are over before the next scrape.
      - alert: CanPortFlapping
        expr: increase(cancentrate_port_isolations_total[15m]) > 3
        labels: { severity: warning }
        annotations:
          summary: "Port {{ $labels.port }} keeps being isolated"

      - alert: CanPortAbsent
        expr: cancentrate_port_state{state="absent"} == 1
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "The interface {{ $labels.interface }} of port {{ $labels.port }} is missing or down"

      - alert: CanFramesLost
        expr: increase(cancentrate_port_dropped_frames_total{cause!~"disabled|absent"}[5m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "Port {{ $labels.port }} loses frames: {{ $labels.cause }}"

      # While the peer is away its frames expire too, but CanPairDegraded says that.
      - alert: CanInterlinkFramesLost
        expr: >-
          increase(cancentrate_peer_undelivered_frames_total[5m]) > 0
          and ignoring (state) min_over_time(cancentrate_peer_state{state="up"}[6m]) == 1
        labels: { severity: warning }
        annotations:
          summary: "The interlinks of hub {{ $labels.hub }} lose frames for its peer"

      - alert: CanMessagesMissing
        expr: cancentrate_missing_messages > 0
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value }} periodic messages have stopped coming to hub {{ $labels.hub }}"

      - alert: CanPortMisconfigured
        expr: cancentrate_port_warnings > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "`cancentrate status` has a warning about {{ $labels.interface }}"

      - alert: CanPairDegraded
        expr: cancentrate_degraded == 1
        for: 1m
        labels: { severity: warning }
        annotations:
          summary: "Hub {{ $labels.hub }} lacks its peer, a link or an interlink"
