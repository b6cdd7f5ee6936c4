/** The broker's checked settings, and their injection token. */
export abstract class Settings {
  abstract readonly server: {
    readonly host: string;
    readonly port: number;
    readonly httpPort: number;
    readonly queenPort: number;
    readonly allowedHosts: readonly string[];
    readonly corsOrigins: readonly string[];
    readonly trustedProxies: readonly string[];
    readonly tlsCertFile: string;
    readonly tlsKeyFile: string;
    /** Empty, or such as `/queue`. */
    readonly basePath: string;
    readonly keepAliveMs: number;
    /** Between the signal to stop and closing the ports. */
    readonly shutdownDelayMs: number;
    readonly shutdownGraceMs: number;
  };
  abstract readonly db: {
    /** No database was named, so the broker runs its own in `dataDir`. */
    readonly embedded: boolean;
    readonly host: string;
    readonly port: number;
    readonly user: string;
    readonly password: string;
    readonly name: string;
    readonly sslmode: 'disable' | 'allow' | 'prefer' | 'require' | 'verify-ca' | 'verify-full';
    readonly sslRootCert: string;
    /** All that `db.url` says, in libpq's words. The fields above outrank it. */
    readonly keywords: Readonly<Record<string, string | undefined>>;
    /** A way round a connection pooler, for LISTEN. */
    readonly listenUrl: string;
    readonly poolSize: number;
    readonly connectTimeoutMs: number;
    readonly queryTimeoutMs: number;
  };
  abstract readonly redis: {
    /** Empty when Redis is not used. */
    readonly host: string;
    readonly port: number;
    readonly username: string;
    readonly password: string;
    readonly database: number;
    readonly tlsEnabled: boolean;
  };
  abstract readonly queue: {
    readonly visibilityTimeoutMs: number;
    readonly maxRetries: number;
    readonly dlqThreshold: number;
    readonly messageTtlMs: number;
    readonly requireTopicRegistration: boolean;
    readonly autoRegisterGroups: boolean;
    readonly deleteReaperSchedule: string;
    readonly dedupeWindowMs: number;
    /** Before the first retry. With a higher cap it doubles each time, with jitter. */
    readonly retryDelayMs: number;
    readonly retryDelayMaxMs: number;
    /** How often a waiting consumer looks for work that no wake-up announced. */
    readonly pollIntervalMs: number;
    /** How often complete and expired messages are cleared away. */
    readonly reapIntervalMs: number;
    /** How often the promoter looks for publishes by SQL, and for what other brokers have staged. */
    readonly promoteIntervalMs: number;
    readonly traceRetentionMs: number;
  };
  abstract readonly queen: {
    readonly replies: 'auto' | 'client' | 'reference';
    readonly defaultSubscriptionMode: 'all' | 'new';
  };
  abstract readonly auth: {
    readonly enabled: boolean;
    readonly username: string;
    readonly password: string;
    readonly jwtSecret: string;
    readonly tokenLifetimeMs: number;
    readonly loginLimit: number;
    readonly loginWindowMs: number;
    readonly openMetrics: boolean;
  };
  abstract readonly audit: {
    /** Zero keeps records for ever. */
    readonly retentionMs: number;
  };
  abstract readonly encryption: {
    /** 64 hex digits, or empty. */
    readonly key: string;
    /** Earlier keys, used only for reading. */
    readonly previousKeys: readonly string[];
  };
  abstract readonly limits: {
    readonly payloadBytes: number;
    readonly httpBodyBytes: number;
    readonly publishMessages: number;
    readonly dequeueMessages: number;
    readonly popMessages: number;
    readonly nameLength: number;
    readonly metadataBytes: number;
    readonly resultBytes: number;
    readonly jsonDepth: number;
    readonly requestValues: number;
    readonly waitingConsumers: number;
    readonly openStreams: number;
    readonly traces: number;
    /** In one topic. */
    readonly scheduledMessages: number;
    /** In one namespace. */
    readonly kvKeys: number;
    readonly kvValueBytes: number;
    readonly schedules: number;
    /** Accepted and not yet committed, over all publishers. */
    readonly pendingPublishBytes: number;
    readonly requestBodyTimeoutMs: number;
    readonly pendingReplyBytes: number;
    readonly replyTimeoutMs: number;
  };
  abstract readonly dataDir: string;
  /** Empty for the PostgreSQL that is installed with the broker. */
  abstract readonly postgresBinDir: string;
  abstract readonly logLevel: 'debug' | 'info' | 'warn' | 'error';
}
