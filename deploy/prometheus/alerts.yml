# Alerts for queueti-nest. Each `job` is one installation. The tests are in alerts.test.yml.
groups:
  - name: queueti
    rules:
      - alert: QueuetiGroupBehind
        expr: |
          max by (job, topic, group) (queueti_group_overdue_seconds) > 300
            unless on (job) queueti_deliveries_paused == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.group }} is {{ $value | humanizeDuration }} behind on {{ $labels.topic }}'

      - alert: QueuetiNoConsumer
        expr: |
          max by (job, topic, group) (queueti_group_overdue_seconds) > 300
            and max by (job, topic, group) (queueti_group_consumers) == 0
            unless on (job) queueti_deliveries_paused == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.group }} has no consumer, and messages wait in {{ $labels.topic }}'

      # With a backlog every held message is old, so this asks for one that the others have left behind.
      - alert: QueuetiMessageStuck
        expr: |
          max by (job, topic, group) (queueti_group_oldest_held_age_seconds)
            - max by (job, topic, group) (queueti_group_oldest_waiting_age_seconds) > 1800
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'A consumer of {{ $labels.group }} keeps holding an old message of {{ $labels.topic }}'

      # The second half catches a topic, or a broker, whose first dead letter came before its first scrape.
      - alert: QueuetiDeadLetters
        expr: |
          sum by (job, topic) (increase(queueti_dead_lettered_total[10m])) > 0
            or sum by (job, topic) (queueti_dead_lettered_total unless last_over_time(queueti_dead_lettered_total[1h] offset 10m)) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Messages of {{ $labels.topic }} are being dead-lettered'

      - alert: QueuetiMessagesNotDelivered
        expr: max by (job, topic, status) (queueti_queue_depth{status=~"expired|failed"}) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }} has {{ $value }} {{ $labels.status }} messages to requeue or delete'

      - alert: QueuetiRefusingCalls
        expr: sum by (job, cause) (rate(queueti_refusals_total{cause=~"topic_full|overloaded|unavailable|internal"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: 'Calls keep failing as {{ $labels.cause }}'

      - alert: QueuetiDatabaseDown
        expr: queueti_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot reach PostgreSQL'

      - alert: QueuetiBrokerDown
        expr: up == 0 and on (job, instance) last_over_time(queueti_database_up[1d])
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.instance }} cannot be scraped'

      - alert: QueuetiVacuumHeldBack
        expr: max by (job) (queueti_oldest_snapshot_age_seconds) > 600
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'A transaction has held vacuum back for {{ $value | humanizeDuration }}, which slows claims'
