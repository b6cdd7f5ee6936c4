import type { Payload, PublishOptions, SqlConnection } from './client.types';
import { invalid } from './errors';
import { requireTopic, toWire } from './outgoing';
import { PublishSpan } from './tracing';

const PUBLISH = `SELECT queueti.publish($1, $2::bytea, $3, $4, $5::text::jsonb, $6,
  coalesce($7::timestamptz, clock_timestamp() + $8::float8 * interval '1 millisecond'), $9)::text AS id`;

const TAKEN_BY_SQL = ['partition', 'priority', 'key', 'metadata', 'transactionId', 'delayMs', 'deliverAt'];

type Rows = { id: string }[];

/** One statement on the caller's connection, never tried again. The driver's errors come through as they are. */
export async function publishBySql(
  db: SqlConnection,
  topic: string,
  payload: Payload,
  options: PublishOptions,
): Promise<string> {
  if (typeof (db as Partial<SqlConnection> | null | undefined)?.query !== 'function') {
    throw invalid('db must have query(sql, values), as a pg client and a TypeORM manager do');
  }
  requireTopic(topic);
  const message = toWire(payload, options);
  const other = Object.entries(options).find(
    ([name, value]) => value !== undefined && !TAKEN_BY_SQL.includes(name),
  );
  if (other) throw invalid(`${other[0]} cannot be combined with db`);
  const span = PublishSpan.start(topic, message);
  try {
    const { partition, key, metadata, transactionId } = message;
    const values = [
      topic,
      Buffer.from(message.payload),
      partition,
      key,
      metadata && JSON.stringify(metadata),
      transactionId,
      options.deliverAt?.toISOString(),
      options.delayMs,
      options.priority,
    ];
    const result = (await db.query(
      PUBLISH,
      values.map((value) => value ?? null),
    )) as Rows | { rows: Rows };
    const [{ id }] = Array.isArray(result) ? result : result.rows;
    span?.succeed(id);
    return id;
  } catch (error) {
    span?.fail(error);
    throw error;
  }
}
