import type { BrokerHandle } from '../support/broker-handle';

/** Makes the held leases of a topic overdue, or with `retries` its waiting ones due. */
export async function bringForward(
  broker: BrokerHandle,
  topic: string,
  { group, partition, retries }: { group?: string; partition?: string; retries?: boolean } = {},
) {
  if (!retries) {
    await broker.sql(
      `WITH due AS (
         UPDATE queueti.cursors c SET blocked_until = now() - interval '1 second'
         FROM queueti.topics t, queueti.consumer_groups g, queueti.partitions p
         WHERE t.name = $1 AND c.topic_id = t.id AND g.id = c.group_id AND p.id = c.partition_id
           AND g.name = coalesce($2, g.name) AND p.name = coalesce($3, p.name) AND c.folded_lease IS NOT NULL
         RETURNING c.*)
       UPDATE queueti.folded_leases SET due_at = due.blocked_until FROM due WHERE id = due.folded_lease`,
      [topic, group, partition],
    );
  }
  await broker.sql(
    `WITH due AS (
       UPDATE queueti.leases l SET due_at = now() - interval '1 second'
       FROM queueti.topics t, queueti.consumer_groups g, queueti.partitions p
       WHERE t.name = $1 AND l.topic_id = t.id AND g.id = l.group_id AND p.id = l.partition_id
         AND g.name = coalesce($2, g.name) AND p.name = coalesce($3, p.name) AND l.state = $4
       RETURNING l.*)
     UPDATE queueti.cursors c
     SET ready_at = least(c.ready_at, due.due_at),
       blocked_until = CASE WHEN c.blocked_until IS NOT NULL THEN due.due_at END,
       lease_due_at = CASE WHEN c.lease_due_at IS NOT NULL THEN due.due_at END
     FROM due WHERE (c.group_id, c.partition_id) = (due.group_id, due.partition_id)`,
    [topic, group, partition, retries ? 'waiting' : 'held'],
  );
}
