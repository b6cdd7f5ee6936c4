# Every setting, at its default. docs/configuration.md explains them.
# Remove the "# " before a key to change it, here or in a copy named config.yaml in the working directory.

server:
  # host: ""                  # loopback, or all interfaces with auth on
  # port: 50051               # gRPC
  # http_port: 8080           # REST, Queen's routes, /docs and the UI
  # queen_port: 6632          # 0 turns it off
  # allowed_hosts: ""         # public names to answer to with auth off
  # cors_origins: ""
  # trusted_proxies: loopback
  # tls_cert_file: ""
  # tls_key_file: ""
  # base_path: ""             # such as /queue, behind a proxy
  # keep_alive_timeout: 620s
  # shutdown_delay: 0         # keep serving this long after SIGTERM, with /readyz failing
  # shutdown_grace: 8s

# With none of the keys from url to listen_url set, the broker runs its own PostgreSQL in data_dir.
db:
  # url: ""                   # postgres://user:password@host:5432/name?sslmode=require
  # host: localhost
  # port: 5432
  # user: postgres
  # password: postgres
  # name: queueti
  # sslmode: require          # disable, allow, prefer, require, verify-ca or verify-full
  # ssl_root_cert: ""
  # listen_url: ""            # a direct connection, when the others go through PgBouncer
  # pool_size: 10
  # connect_timeout: 5s
  # query_timeout: 15s

redis:
  # url: ""                   # redis://user:password@host:6379/0, or rediss:// for TLS
  # host: ""                  # a host turns Redis on
  # port: 6379
  # username: ""
  # password: ""
  # database: 0
  # tls_enabled: false

queue:
  # visibility_timeout: 30s
  # max_retries: 3            # attempts in all; 0 means no limit
  # dlq_threshold: ""         # max_retries unless set; 0 turns dead letters off
  # message_ttl: 0            # 0 means no expiry
  # require_topic_registration: false
  # auto_register_groups: true
  # delete_reaper_schedule: ""
  # dedupe_window: 10m
  # retry_delay: 0
  # retry_delay_max: 0        # above retry_delay, the delay doubles up to this
  # poll_interval: 5s
  # reap_interval: 1s
  # promote_interval: 150ms
  # trace_retention: 168h

queen:
  # replies: auto
  # default_subscription_mode: all

auth:
  # enabled: ""               # on if any of the next three is set
  # username: ""              # the first admin
  # password: ""
  # jwt_secret: ""            # openssl rand -hex 32
  # token_lifetime: 15m
  # login_limit: 10
  # login_window: 60s
  # open_metrics: false

audit:
  # retention: 2160h          # 90 days; 0 keeps records for ever

encryption:
  # key: ""                   # openssl rand -hex 32
  # previous_keys: ""

limits:
  # payload_bytes: 4000KiB
  # http_body_bytes: 32MiB
  # publish_messages: 10000
  # dequeue_messages: 1000
  # pop_messages: 10000
  # name_length: 255
  # metadata_bytes: 64KiB
  # result_bytes: 256KiB
  # json_depth: 128
  # request_values: 250000
  # waiting_consumers: 10000
  # open_streams: 10000
  # traces: 200000
  # scheduled_messages: 10000000
  # kv_keys: 10000000
  # kv_value_bytes: 64KiB
  # schedules: 10000
  # pending_publish_bytes: 64MiB
  # pending_reply_bytes: 128MiB
  # reply_timeout: 10s
  # request_body_timeout: 30s

# data_dir: ""                # by default ~/.local/share/queueti
# postgres_bin_dir: ""        # by default the PostgreSQL that is installed with the broker
# log_level: info             # debug, info, warn or error
