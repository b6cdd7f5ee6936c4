import type { BrokerHandle } from '../support';

const TOPIC_ID = '(SELECT id FROM queueti.topics WHERE name = $1)';

/** Background clean-up stays out of the way, so that a manual run finds the work. */
export const MANUAL_REAPING = { QUEUETI_QUEUE_REAP_INTERVAL: '1h' };

export const payloadsOf = (items: { payload: Buffer | string }[]) =>
  items.map(({ payload }) => String(payload));
export const idsOf = (items: { id: string }[]) => items.map(({ id }) => id);

/** `broker` is a function so that this can be made before it starts. */
export function operationsApi(broker: () => BrokerHandle) {
  const get = async (path: string, query: object = {}) =>
    (await broker().http.get(`/api${path}`).query(query).expect(200)).body;
  const post = async (path: string, body?: object) =>
    (await broker().http.post(`/api${path}`).send(body).expect(200)).body;

  return {
    get,
    post,
    list: async (topic: string, query: object = {}) =>
      (await get('/messages', { topic, ...query })).items as any[],
    async counts(topic: string) {
      const rows = (await get('/stats')).topics.filter((row: any) => row.topic === topic);
      return Object.fromEntries(rows.map((row: any) => [row.status, row.count]));
    },
    async ack(messages: { id: string }[], consumerGroup = '') {
      const { failures } = await broker().grpc.call('BatchAck', { ids: idsOf(messages), consumerGroup });
      expect(failures).toEqual([]);
    },
    async nack(failed: { id: string }[], error = 'boom', consumerGroup = '') {
      const messages = failed.map(({ id }) => ({ id, error }));
      expect((await broker().grpc.call('BatchNack', { messages, consumerGroup })).failures).toEqual([]);
    },
    async stored(topic: string): Promise<number> {
      const sql = `SELECT count(*) FROM queueti.packs, generate_series(first_offset, last_offset) WHERE topic_id = ${TOPIC_ID}`;
      return (await broker().sql(sql, [topic]))[0].count;
    },
    /** As if the TTL of the messages at some offsets had just run out. */
    async outlive(topic: string, offsets = '(,)') {
      await broker().sql(
        `DO $$ DECLARE
           v_topic integer := (SELECT id FROM queueti.topics WHERE name = '${topic}');
           v_now timestamptz := now();
           v_old queueti.packs[];
           v_new queueti.packs[];
         BEGIN
           SELECT array_agg(ROW(k.*)::queueti.packs) INTO v_old FROM queueti.packs k WHERE topic_id = v_topic;
           SELECT array_agg(ROW(partition_id, log_offset, log_offset, m.created_at,
               CASE WHEN log_offset <@ '${offsets}'::int8range THEN v_now ELSE m.expires_at END, topic_id, largest, m.only_group_id,
               NULL, payload, ARRAY[m.metadata], ARRAY[transaction_id], ARRAY[trace_id], m.key, m.producer,
               m.cipher_key_id, m.origin)::queueti.packs) INTO v_new
           FROM unnest(v_old), queueti.messages_in(topic_id, partition_id, multirange(int8range(first_offset, last_offset + 1))) m;
           DELETE FROM queueti.packs WHERE topic_id = v_topic;
           INSERT INTO queueti.packs SELECT * FROM unnest(v_new);
           UPDATE queueti.partitions SET earliest_expiry = v_now WHERE topic_id = v_topic;
         END $$`,
      );
    },
    async ageAcks(topic: string, interval: string) {
      const sql = `UPDATE queueti.acks SET acked_at = acked_at - $2::interval WHERE topic_id = ${TOPIC_ID}`;
      await broker().sql(sql, [topic, interval]);
    },
    /** This changes their ids. */
    async ageMessages(topic: string, interval: string) {
      const sql = `WITH due AS (UPDATE queueti.partitions SET visit_at = now() WHERE topic_id = ${TOPIC_ID})
        UPDATE queueti.packs SET created_at = created_at - $2::interval WHERE topic_id = ${TOPIC_ID}`;
      await broker().sql(sql, [topic, interval]);
    },
    async updateRows(table: 'leases' | 'cursors' | 'partitions', topic: string, assignment: string) {
      await broker().sql(`UPDATE queueti.${table} SET ${assignment} WHERE topic_id = ${TOPIC_ID}`, [topic]);
    },
  };
}
