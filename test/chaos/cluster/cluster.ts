import { startRedis } from '../../support/redis';
import { TcpProxy } from '../../support/tcp-proxy';
import { BrokerNode } from './broker-node';
import { PostgresPair } from './postgres-pair';

export const BROKERS = 3;

export interface Cluster {
  readonly brokers: readonly BrokerNode[];
  readonly postgres: PostgresPair;
  readonly redisRoute: TcpProxy;
  stopRedis(whileDown: () => Promise<unknown>): Promise<void>;
}

/** Everything listens on loopback, and every link between two processes goes through a proxy. */
export async function startCluster(
  synchronous: boolean,
  onSurprise: (what: string) => void,
): Promise<Cluster> {
  const postgres = await PostgresPair.start(synchronous);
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
