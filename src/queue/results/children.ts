import { BrokerError } from '../../broker-error';
import type { Queryable } from '../../database/database';
import { byTopic } from '../log/lock-order';
import type { LogEntry } from '../publish/log-entry';
import type { Published } from '../queue.types';
import type { Parent } from './results.types';

interface Child {
  readonly id: string;
  readonly topicId: number;
  readonly parents: Parent[];
  readonly timeout_ms: number;
}

const TIMEOUT_MS = 7 * 86_400_000;
const NAMED_PARENTS_MAX = 10;

/** In the transaction that has stored the entries: makes those with parents wait. Gives the parents' topics. */
export async function holdChildren(
  transaction: Queryable,
  entries: readonly LogEntry[],
  published: readonly Published[],
): Promise<number[]> {
  const dependencies = [];
  for (const [topicId, children] of byTopic(childrenAmong(entries, published), (child) => child.topicId)) {
    const [{ held }] = await transaction.query<{ held: Record<string, object> }>(
      'SELECT queueti.hold_children($1, $2) AS held',
      [topicId, JSON.stringify(children)],
    );
    for (const { id, parents } of children) {
      for (const [place, parent] of parents.entries()) {
        const child = { ...held[id], child_topic_id: topicId, child_id: id, place };
        dependencies.push({
          ...child,
          topicId: parent.topicId,
          parent_id: parent.id,
          group_name: parent.group,
        });
      }
    }
  }
  const byParentTopic = byTopic(dependencies, ({ topicId }) => topicId);
  for (const [topicId, some] of byParentTopic) {
    await transaction.query('SELECT queueti.add_dependencies($1, $2)', [topicId, JSON.stringify(some)]);
  }
  return byParentTopic.map(([topicId]) => topicId);
}

/** The error of a child whose deadline has passed. */
export function overdueError(parents: readonly Parent[], unmet: readonly number[]): string {
  const named = unmet.slice(0, NAMED_PARENTS_MAX).map((place) => {
    const { id, topic, group } = parents[place];
    return `${id} (topic "${topic}"${group ? `, group "${group}"` : ''})`;
  });
  const more = unmet.length > named.length ? ` and ${unmet.length - named.length} more` : '';
  return `the deadline passed while it waited for ${named.join(', ')}${more} to succeed`;
}

/** Of several that have replaced each other by their key, only the last counts. */
function childrenAmong(entries: readonly LogEntry[], published: readonly Published[]): Iterable<Child> {
  const children = new Map<string, Child>();
  entries.forEach(({ deferred }, at) => {
    const { id, outcome, partition } = published[at];
    if (!deferred || outcome === 'duplicate') return;
    children.delete(id);
    if (!deferred.parents) return;
    const parents = deferred.parents.map((parent) => {
      if (!('index' in parent)) return parent;
      const { topic, topicId } = published[parent.index].partition;
      return { id: published[parent.index].id, topic, topicId, group: parent.group };
    });
    if (parents.some((parent) => parent.id === id)) {
      throw new BrokerError('invalid', 'after names the message that this one replaces by its key');
    }
    const timeout = deferred.afterTimeoutMs ?? TIMEOUT_MS;
    children.set(id, { id, topicId: partition.topicId, parents, timeout_ms: timeout });
  });
  return children.values();
}
