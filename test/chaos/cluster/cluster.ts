import { startRedis } from '../../support/redis';
import { TcpProxy } from '../../support/tcp-proxy';
import { BrokerNode } from './broker-node';

export const BROKERS = 3;

/** A primary and its standby, or a Citus cluster, whose primary is its coordinator. */
export interface Servers {
  readonly url: string;
  route(): Promise<TcpProxy>;
  crashPrimary(whileDown: () => Promise<unknown>): Promise<void>;
}

export interface Cluster<Postgres extends Servers = Servers> {
  readonly brokers: readonly BrokerNode[];
  readonly postgres: Postgres;
  readonly onSurprise: (what: string) => void;
  readonly redisRoute: TcpProxy;
  stopRedis(whileDown: () => Promise<unknown>): Promise<void>;
}

/** Everything listens on loopback, and every link of a broker goes through a proxy. */
export async function startCluster<Postgres extends Servers>(
  postgres: Postgres,
  onSurprise: (what: string) => void,
): Promise<Cluster<Postgres>> {
  let redis = await startRedis();
  const redisRoute = await TcpProxy.to(redis.port);

  const brokers: BrokerNode[] = [];
  while (brokers.length < BROKERS) {
    const database = await postgres.route();
    const env = {
      ...redis.env,
      QUEUETI_REDIS_PORT: String(redisRoute.port),
      QUEUETI_DB_URL: database.reroute(postgres.url),
    };
    brokers.push(await BrokerNode.create(database, env, onSurprise));
  }
  await Promise.all(brokers.map((broker) => broker.start()));

  return {
    brokers,
    postgres,
    onSurprise,
    redisRoute,
    async stopRedis(whileDown) {
      redisRoute.refusing = true;
      await redis.stop();
      await whileDown();
      redis = await startRedis();
      redisRoute.leadTo(redis.port);
    },
  };
}
