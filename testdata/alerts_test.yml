# Run with: promtool test rules testdata/alerts_test.yml
# Each case has recorders for which a rule must fire, beside ones for which it must not.
rule_files:
  - ../scripts/alerts.yml
evaluation_interval: 1m

tests:
  # It starts at two hours, since the clock of a test starts at 0.
  - name: nothing is even pending for a new recorder, after a write of 50 MB with 80 GB free
    interval: 1m
    input_series:
      - {series: 'up{job="vocfile",instance="new"}', values: _x120 1x59}
      - {series: 'process_start_time_seconds{job="vocfile",instance="new"}', values: _x120 7200x59}
      - {series: 'vocfile_last_packet_timestamp_seconds{job="vocfile",instance="new"}', values: _x120 0x59}
      - {series: 'vocfile_packets_total{job="vocfile",instance="new"}', values: _x120 0x59}
      - {series: 'vocfile_calls_refused_total{job="vocfile",instance="new"}', values: _x120 0x59}
      - {series: 'vocfile_free_bytes{job="vocfile",instance="new"}', values: _x120 80000000000 79950000000x58}
    promql_expr_test:
      - {eval_time: 179m, expr: 'count_over_time(ALERTS[1d])', exp_samples: []}

  - name: a recorder dies
    interval: 1m
    input_series:
      - {series: 'up{job="vocfile",instance="dead"}', values: 1x9 0x20}
      - {series: 'up{job="vocfile",instance="restarted"}', values: 1x9 0 1x19}
      - {series: 'up{job="other",instance="renamed"}', values: 1x9 0x20}
      - {series: 'vocfile_packets_total{job="other",instance="renamed"}', values: 0x9 stale}
      - {series: 'up{job="other",instance="database"}', values: 1x9 0x20}
    alert_rule_test:
      - {eval_time: 11m, alertname: RecorderIsDown, exp_alerts: []}
      - eval_time: 20m
        alertname: RecorderIsDown
        exp_alerts:
          - exp_labels: {job: vocfile, instance: dead}
            exp_annotations: {summary: dead does not answer}
          - exp_labels: {job: other, instance: renamed}
            exp_annotations: {summary: renamed does not answer}

  - name: a recorder is started again and again
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{instance="looping"}', values: 0x4 300x4 600x4 900x45}
      - {series: 'vocfile_packets_total{instance="looping"}', values: 0x60}
      - {series: 'process_start_time_seconds{instance="upgraded"}', values: 0x4 300x55}
      - {series: 'vocfile_packets_total{instance="upgraded"}', values: 0x60}
      - {series: 'process_start_time_seconds{instance="database"}', values: 0x4 300x4 600x4 900x45}
    alert_rule_test:
      - {eval_time: 14m, alertname: RecorderKeepsRestarting, exp_alerts: []}
      - eval_time: 16m
        alertname: RecorderKeepsRestarting
        exp_alerts:
          - exp_labels: {instance: looping}
            exp_annotations: {summary: looping has started three times or more in half an hour}
      - {eval_time: 50m, alertname: RecorderKeepsRestarting, exp_alerts: []}

  - name: each kind of loss counts
    interval: 1m
    input_series:
      - {series: 'vocfile_write_failures_total{instance="disk"}', values: 0x9 1x20}
      - {series: 'vocfile_kernel_drops_total{instance="disk"}', values: 0x30}
      - {series: 'vocfile_queue_drops_total{instance="disk"}', values: 0x30}
      - {series: 'vocfile_packets_refused_total{instance="disk"}', values: 0x30}
      - {series: 'vocfile_write_failures_total{instance="kernel"}', values: 0x30}
      - {series: 'vocfile_kernel_drops_total{instance="kernel"}', values: 0x9 1x20}
      - {series: 'vocfile_queue_drops_total{instance="kernel"}', values: 0x30}
      - {series: 'vocfile_packets_refused_total{instance="kernel"}', values: 0x30}
      - {series: 'vocfile_write_failures_total{instance="queue"}', values: 0x30}
      - {series: 'vocfile_kernel_drops_total{instance="queue"}', values: 0x30}
      - {series: 'vocfile_queue_drops_total{instance="queue"}', values: 0x9 1x20}
      - {series: 'vocfile_packets_refused_total{instance="queue"}', values: 0x30}
      - {series: 'vocfile_write_failures_total{instance="streams"}', values: 0x30}
      - {series: 'vocfile_kernel_drops_total{instance="streams"}', values: 0x30}
      - {series: 'vocfile_queue_drops_total{instance="streams"}', values: 0x30}
      - {series: 'vocfile_packets_refused_total{instance="streams"}', values: 0x9 1x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RecorderLosesCalls, exp_alerts: []}
      - eval_time: 11m
        alertname: RecorderLosesCalls
        exp_alerts:
          - exp_labels: {instance: disk}
            exp_annotations: {summary: disk drops packets or cannot write}
          - exp_labels: {instance: kernel}
            exp_annotations: {summary: kernel drops packets or cannot write}
          - exp_labels: {instance: queue}
            exp_annotations: {summary: queue drops packets or cannot write}
          - exp_labels: {instance: streams}
            exp_annotations: {summary: streams drops packets or cannot write}
      - {eval_time: 20m, alertname: RecorderLosesCalls, exp_alerts: []}

  - name: a call is refused
    interval: 1m
    input_series:
      - {series: 'vocfile_calls_refused_total{instance="full"}', values: 0x9 1x20}
      - {series: 'vocfile_calls_refused_total{instance="restarted"}', values: 7x9 0x20}
    alert_rule_test:
      - {eval_time: 9m, alertname: RecorderRefusesCalls, exp_alerts: []}
      - eval_time: 11m
        alertname: RecorderRefusesCalls
        exp_alerts:
          - exp_labels: {instance: full}
            exp_annotations: {summary: full refuses SIPREC calls; its log says why}
      - {eval_time: 20m, alertname: RecorderRefusesCalls, exp_alerts: []}

  - name: packets cease, or never come
    interval: 1m
    input_series:
      - {series: 'vocfile_last_packet_timestamp_seconds{instance="busy"}', values: 0+60x200}
      - {series: 'process_start_time_seconds{instance="busy"}', values: 0x200}
      - {series: 'vocfile_last_packet_timestamp_seconds{instance="cut"}', values: 0+60x30 1800x169}
      - {series: 'process_start_time_seconds{instance="cut"}', values: 0x200}
      - {series: 'vocfile_last_packet_timestamp_seconds{instance="deaf"}', values: _x120 0x80}
      - {series: 'process_start_time_seconds{instance="deaf"}', values: _x120 7200x80}
    alert_rule_test:
      - {eval_time: 90m, alertname: RecorderHearsNothing, exp_alerts: []}
      - eval_time: 100m
        alertname: RecorderHearsNothing
        exp_alerts:
          - exp_labels: {instance: cut}
            exp_annotations: {summary: cut has had no packet for an hour}
      - eval_time: 180m
        alertname: RecorderHearsNothing
        exp_alerts:
          - exp_labels: {instance: cut}
            exp_annotations: {summary: cut has had no packet for an hour}
      - eval_time: 190m
        alertname: RecorderHearsNothing
        exp_alerts:
          - exp_labels: {instance: cut}
            exp_annotations: {summary: cut has had no packet for an hour}
          - exp_labels: {instance: deaf}
            exp_annotations: {summary: deaf has had no packet for an hour}

  # "fast" is full in 13 hours and "slow" in 5 days. "copied" has one write of 40 GB.
  - name: a disk fills steadily
    interval: 1m
    input_series:
      - {series: 'vocfile_free_bytes{instance="fast"}', values: 80000000000-100000000x180}
      - {series: 'vocfile_free_bytes{instance="slow"}', values: 80000000000-10000000x180}
      - {series: 'vocfile_free_bytes{instance="copied"}', values: 80000000000x39 40000000000x140}
    alert_rule_test:
      - {eval_time: 69m, alertname: RecorderDiskFills, exp_alerts: []}
      - eval_time: 80m
        alertname: RecorderDiskFills
        exp_alerts:
          - exp_labels: {instance: fast}
            exp_annotations: {summary: at this pace the disk of fast is full within a day}
      - eval_time: 90m
        alertname: RecorderDiskFills
        exp_alerts:
          - exp_labels: {instance: fast}
            exp_annotations: {summary: at this pace the disk of fast is full within a day}
      - eval_time: 180m
        alertname: RecorderDiskFills
        exp_alerts:
          - exp_labels: {instance: fast}
            exp_annotations: {summary: at this pace the disk of fast is full within a day}

  - name: a disk is nearly full
    interval: 1m
    input_series:
      - {series: 'vocfile_free_bytes{instance="low"}', values: 2000000000x9 900000000x20}
      - {series: 'vocfile_free_bytes{instance="pruned"}', values: 2000000000x9 900000000x2 2000000000x17}
    alert_rule_test:
      - {eval_time: 12m, alertname: RecorderDiskIsLow, exp_alerts: []}
      - eval_time: 20m
        alertname: RecorderDiskIsLow
        exp_alerts:
          - exp_labels: {instance: low}
            exp_annotations: {summary: the disk of low has less than 1 GB free}
