import { databaseUrl } from './database-url';
import { cronSchedule } from './schedule';
import {
  addressRange,
  boolean,
  bytes,
  duration,
  hexKey,
  hostPattern,
  integer,
  listOf,
  oneOf,
  optional,
  optionalBoolean,
  origin,
  pathPrefix,
  type Parser,
  text,
  trimmed,
} from './value-parsers';

export interface SettingKey<Value = unknown> {
  readonly parse: Parser<Value>;
  readonly default: string;
  /** Its value is never repeated in a message. */
  readonly secret?: boolean;
  /** Queen MQ's name for the variable, which is read when ours is unset. */
  readonly alias?: string;
}

const listenPort = integer(0, 65535);
const remotePort = integer(1, 65535);
const TEN_YEARS = '87600h';

/** Every setting, by its name in config.yaml. A test holds the documentation to this table. */
export const SETTING_KEYS = {
  'server.host': { parse: trimmed, default: '' },
  'server.port': { parse: listenPort, default: '50051' },
  'server.http_port': { parse: listenPort, default: '8080' },
  'server.queen_port': { parse: listenPort, default: '6632' },
  'server.allowed_hosts': { parse: listOf(hostPattern), default: '' },
  'server.cors_origins': { parse: listOf(origin), default: '' },
  'server.trusted_proxies': { parse: listOf(addressRange), default: 'loopback' },
  'server.tls_cert_file': { parse: trimmed, default: '' },
  'server.tls_key_file': { parse: trimmed, default: '' },
  'server.base_path': { parse: pathPrefix, default: '' },
  // Load balancers reuse an idle connection for up to 600 s, and fail a request if we close it first.
  'server.keep_alive_timeout': { parse: duration('1s'), default: '620s' },
  'server.shutdown_delay': { parse: duration('0', '1h'), default: '0' },
  'server.shutdown_grace': { parse: duration('0'), default: '8s' },

  'db.url': { parse: databaseUrl, default: '', secret: true },
  'db.host': { parse: trimmed, default: 'localhost' },
  'db.port': { parse: remotePort, default: '5432' },
  'db.user': { parse: text, default: 'postgres' },
  'db.password': { parse: text, default: 'postgres', secret: true },
  'db.name': { parse: text, default: 'queueti' },
  'db.sslmode': {
    parse: oneOf('disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'),
    default: 'require',
  },
  'db.ssl_root_cert': { parse: trimmed, default: '' },
  'db.listen_url': { parse: databaseUrl, default: '', secret: true },
  'db.pool_size': { parse: integer(1, 1000), default: '10' },
  'db.connect_timeout': { parse: duration('100ms'), default: '5s' },
  'db.query_timeout': { parse: duration('100ms'), default: '15s' },

  'redis.url': { parse: trimmed, default: '', secret: true },
  'redis.host': { parse: trimmed, default: '' },
  'redis.port': { parse: remotePort, default: '6379' },
  'redis.username': { parse: text, default: '' },
  'redis.password': { parse: text, default: '', secret: true },
  'redis.database': { parse: integer(0), default: '0' },
  'redis.tls_enabled': { parse: boolean, default: 'false' },

  'queue.visibility_timeout': { parse: duration('1ms'), default: '30s' },
  'queue.max_retries': { parse: integer(0), default: '3' },
  'queue.dlq_threshold': { parse: optional(integer(0)), default: '' },
  'queue.message_ttl': { parse: duration('0', TEN_YEARS), default: '0' },
  'queue.require_topic_registration': { parse: boolean, default: 'false' },
  'queue.auto_register_groups': { parse: boolean, default: 'true' },
  'queue.delete_reaper_schedule': { parse: cronSchedule, default: '' },
  'queue.dedupe_window': { parse: duration('0'), default: '10m' },
  'queue.retry_delay': { parse: duration('0'), default: '0' },
  'queue.retry_delay_max': { parse: duration('0'), default: '0' },
  'queue.poll_interval': { parse: duration('1ms'), default: '5s' },
  'queue.reap_interval': { parse: duration('1ms'), default: '1s' },
  'queue.promote_interval': { parse: duration('1ms'), default: '150ms' },
  'queue.trace_retention': { parse: duration('0', TEN_YEARS), default: '168h' },

  'queen.replies': { parse: oneOf('auto', 'client', 'reference'), default: 'auto' },
  'queen.default_subscription_mode': {
    parse: oneOf('all', 'new'),
    default: 'all',
    alias: 'DEFAULT_SUBSCRIPTION_MODE',
  },

  'auth.enabled': { parse: optionalBoolean, default: '' },
  'auth.username': { parse: text, default: '' },
  'auth.password': { parse: text, default: '', secret: true },
  'auth.jwt_secret': { parse: text, default: '', secret: true },
  'auth.token_lifetime': { parse: duration('1s'), default: '15m' },
  'auth.login_limit': { parse: integer(1), default: '10' },
  'auth.login_window': { parse: duration('1ms'), default: '60s' },
  'auth.open_metrics': { parse: boolean, default: 'false' },

  'audit.retention': { parse: duration('0', TEN_YEARS), default: '2160h' },

  'encryption.key': { parse: hexKey, default: '', secret: true, alias: 'QUEEN_ENCRYPTION_KEY' },
  'encryption.previous_keys': { parse: listOf(hexKey), default: '', secret: true },

  // 4 MiB, which a default gRPC client can receive, less room for metadata and the other fields.
  'limits.payload_bytes': { parse: bytes('128MiB'), default: '4000KiB' },
  'limits.http_body_bytes': { parse: bytes('256MiB'), default: '32MiB' },
  'limits.publish_messages': { parse: integer(1), default: '10000' },
  'limits.dequeue_messages': { parse: integer(1), default: '1000' },
  'limits.pop_messages': { parse: integer(1), default: '10000' },
  'limits.name_length': { parse: integer(1, 512), default: '255' },
  'limits.metadata_bytes': { parse: bytes('16MiB'), default: '64KiB' },
  'limits.result_bytes': { parse: bytes('2MiB'), default: '256KiB' },
  'limits.json_depth': { parse: integer(4, 2000), default: '128' },
  'limits.request_values': { parse: integer(100), default: '250000' },
  'limits.waiting_consumers': { parse: integer(1), default: '10000' },
  'limits.open_streams': { parse: integer(1), default: '10000' },
  'limits.traces': { parse: integer(1), default: '200000' },
  'limits.scheduled_messages': { parse: integer(1), default: '10000000' },
  'limits.kv_keys': { parse: integer(1), default: '10000000' },
  'limits.kv_value_bytes': { parse: bytes('1MiB'), default: '64KiB' },
  'limits.schedules': { parse: integer(1), default: '10000' },
  'limits.pending_publish_bytes': { parse: bytes('16GiB'), default: '64MiB' },
  'limits.pending_reply_bytes': { parse: bytes('16GiB'), default: '128MiB' },
  'limits.reply_timeout': { parse: duration('1ms'), default: '10s' },
  'limits.request_body_timeout': { parse: duration('1ms'), default: '30s' },

  data_dir: { parse: trimmed, default: '' },
  postgres_bin_dir: { parse: trimmed, default: '' },
  log_level: { parse: oneOf('debug', 'info', 'warn', 'error'), default: 'info' },
} as const satisfies Record<string, SettingKey>;

export type SettingName = keyof typeof SETTING_KEYS;
export type SettingValue<Name extends SettingName> = ReturnType<(typeof SETTING_KEYS)[Name]['parse']>;

export const SETTING_NAMES = Object.keys(SETTING_KEYS) as SettingName[];

export function variableOf(name: string): string {
  return `QUEUETI_${name.replaceAll('.', '_').toUpperCase()}`;
}
