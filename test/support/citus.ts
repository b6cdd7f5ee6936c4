import { Client } from 'pg';

export const onCitus = Boolean(process.env.QUEUETI_TEST_CITUS);

/** The server itself and, on Citus, its workers. Each needs its own copy of a database. */
export async function nodeUrls(): Promise<string[]> {
  const coordinator = process.env.QUEUETI_TEST_DB_URL!;
  const workers = await workersOf(coordinator);
  return [
    coordinator,
    ...workers.map(({ host, port }) => Object.assign(new URL(coordinator), { host: `${host}:${port}` }).href),
  ];
}

export async function workersOf(url: string): Promise<{ host: string; port: number }[]> {
  return onCitus
    ? run(url, 'SELECT node_name AS host, node_port::integer AS port FROM citus_get_active_worker_nodes()')
    : [];
}

export async function onEveryNode(statement: string, database?: string) {
  for (const url of await nodeUrls())
    await run(database ? Object.assign(new URL(url), { pathname: database }).href : url, statement);
}

/** Makes a cluster of an empty database that every node has. */
export async function formCluster(url: string) {
  const server = process.env.QUEUETI_TEST_DB_URL!;
  await onEveryNode('CREATE EXTENSION citus', new URL(url).pathname);
  const [self] = await run(server, 'SELECT nodename, nodeport FROM pg_dist_node WHERE groupid = 0');
  await run(url, 'SELECT citus_set_coordinator_host($1, $2)', [self.nodename, self.nodeport]);
  for (const { host, port } of await workersOf(server))
    await run(url, 'SELECT citus_add_node($1, $2)', [host, port]);
}

/**
 * Tests set up states with SQL that Citus cannot plan, such as moving times back. This runs such a statement on each
 * set of colocated shards instead.
 */
export async function onEveryShard(url: string, statement: string, values?: unknown[]) {
  const [, target] = /(?:UPDATE|DELETE FROM) (queueti\.\w+)/.exec(statement)!;
  const sets = await run(
    url,
    `SELECT nodename, nodeport, jsonb_object_agg(s.logicalrelid::text, s.shardid) || (
       SELECT jsonb_object_agg(logicalrelid::text, shardid) FROM pg_dist_shard JOIN pg_dist_partition USING (logicalrelid)
       WHERE repmodel = 't') AS shards
     FROM pg_dist_shard s JOIN pg_dist_shard_placement USING (shardid)
     GROUP BY shardminvalue, nodename, nodeport HAVING bool_or(logicalrelid = $1::regclass)`,
    [target],
  );
  const rows = [];
  for (const { nodename, nodeport, shards } of sets) {
    const worker = Object.assign(new URL(url), { host: `${nodename}:${nodeport}` });
    worker.searchParams.set('options', '-c citus.enable_manual_changes_to_shards=on');
    const text = statement.replace(/queueti\.\w+/g, (table) =>
      table in shards ? `${table}_${shards[table]}` : table,
    );
    rows.push(...(await run(worker.href, text, values)));
  }
  return rows;
}

async function run(url: string, statement: string, values?: unknown[]) {
  const client = new Client(url);
  await client.connect();
  try {
    return (await client.query(statement, values)).rows;
  } finally {
    await client.end();
  }
}
