import { CompletionReaper } from '../../src/queue/retention/completion-reaper';
import { ReaperService } from '../../src/reaper/reaper.service';
import { TopicsService } from '../../src/topics/topics.service';
import type { BrokerHandle, TestBroker } from '../support';

/** Makes the held leases of a topic overdue, or with `retries` its waiting ones due. Suspects become due too. */
export async function bringForward(
  broker: BrokerHandle,
  topic: string,
  { group, partition, retries }: { group?: string; partition?: string; retries?: boolean } = {},
) {
  await broker.sql(
    `WITH due AS (
       UPDATE queueti.leases l SET due_at = now() - interval '1 second'
       FROM queueti.topics t, queueti.consumer_groups g, queueti.partitions p
       WHERE t.name = $1 AND l.topic_id = t.id AND g.id = l.group_id AND p.id = l.partition_id
         AND g.name = coalesce($2, g.name) AND p.name = coalesce($3, p.name)
         AND (l.state = $4 OR l.state = 'lapsed' AND l.suspect)
       RETURNING l.*)
     UPDATE queueti.cursors c
     SET ready_at = least(c.ready_at, due.due_at),
       blocked_until = CASE WHEN c.blocked_until IS NOT NULL THEN least(c.blocked_until, due.due_at) END,
       lease_due_at = CASE WHEN c.lease_due_at IS NOT NULL THEN least(c.lease_due_at, due.due_at) END
     FROM due WHERE (c.group_id, c.partition_id) = (due.group_id, due.partition_id)`,
    [topic, group, partition, retries ? 'waiting' : 'held'],
  );
}

/** Makes the suspects of a topic that wait for their turn due. */
export async function callSuspects(broker: BrokerHandle, topic: string) {
  await broker.sql(
    `WITH due AS (
       UPDATE queueti.leases SET due_at = now()
       WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1) AND suspect AND state <> 'held' AND due_at > now()
       RETURNING topic_id, group_id, partition_id)
     SELECT queueti.refresh_cursor(topic_id, group_id, partition_id) FROM (SELECT array_agg(due) AS rows FROM due) all_due,
       unnest(rows) AS (topic_id integer, group_id integer, partition_id bigint)`,
    [topic],
  );
}

/** Makes a topic's partitions a day older, and has the reaper visit them, which removes the empty ones. */
export async function outlastDedupeWindow(broker: TestBroker, topic: string) {
  await reapNow(broker, topic);
  await broker.sql(
    `WITH t AS (SELECT id FROM queueti.topics WHERE name = $1),
       c AS (UPDATE queueti.cursors SET last_claim_at = last_claim_at - interval '1 day' FROM t WHERE topic_id = t.id)
     UPDATE queueti.partitions p
     SET created_at = p.created_at - interval '1 day', last_append_at = last_append_at - interval '1 day',
       visit_at = visit_at - interval '1 day'
     FROM t WHERE topic_id = t.id`,
    [topic],
  );
  await broker.app.get(ReaperService).enforceTimeLimits();
}

export async function reapNow(broker: TestBroker, topic: string) {
  await broker.app.get(CompletionReaper).reapTopic((await broker.app.get(TopicsService).reload(topic))!);
}
