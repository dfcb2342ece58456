# Prometheus alert rules for `vocfile record --metrics ADDR`. Name this file under
# rule_files, and scrape the recorders as the job "vocfile".
groups:
  - name: vocfile
    rules:
      # Under another job's name, a recorder is known for a day by its last metrics.
      - alert: RecorderIsDown
        expr: >
          up{job="vocfile"} == 0
          or (up == 0 and last_over_time(vocfile_packets_total[1d]))
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer"

      # systemd starts a recorder again so soon that no scrape may miss it.
      - alert: RecorderKeepsRestarting
        expr: changes(process_start_time_seconds[30m]) >= 3 and vocfile_packets_total
        annotations:
          summary: "{{ $labels.instance }} has started three times or more in half an hour"

      - alert: RecorderLosesCalls
        expr: >
          increase(vocfile_write_failures_total[5m]) + increase(vocfile_kernel_drops_total[5m])
          + increase(vocfile_queue_drops_total[5m]) + increase(vocfile_packets_refused_total[5m]) > 0
        annotations:
          summary: "{{ $labels.instance }} drops packets or cannot write"

      - alert: RecorderRefusesCalls
        expr: increase(vocfile_calls_refused_total[5m]) > 0
        annotations:
          summary: "{{ $labels.instance }} refuses SIPREC calls; its log says why"

      # The time of the last packet is 0 until one comes, so the start counts too.
      - alert: RecorderHearsNothing
        expr: >
          time() - vocfile_last_packet_timestamp_seconds > 3600
          unless time() - process_start_time_seconds <= 3600
        for: 5m
        annotations:
          summary: "{{ $labels.instance }} has had no packet for an hour"

      # A day is 48 half hours. One write, however large, is forgotten before "for" has passed.
      - alert: RecorderDiskFills
        expr: vocfile_free_bytes < 48 * (vocfile_free_bytes offset 30m - vocfile_free_bytes)
        for: 45m
        annotations:
          summary: "at this pace the disk of {{ $labels.instance }} is full within a day"

      - alert: RecorderDiskIsLow
        expr: vocfile_free_bytes < 1e9
        for: 5m
        annotations:
          summary: "the disk of {{ $labels.instance }} has less than 1 GB free"
