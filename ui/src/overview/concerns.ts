import type { TopicStats } from '../api/types';
import { topicPath } from '../components/links';
import { BEHIND_SECONDS, lacksConsumer } from '../components/status';
import { linkTo } from '../components/use-url-state';
import { whyItWaits } from '../format/flow';
import { deadLetterTopicOf } from '../format/names';
import { plural } from '../format/numbers';
import { formatDuration } from '../format/times';
import type { Access } from '../session/access';

/** The most urgent first. */
const KINDS = ['stalled', 'behind', 'failures', 'unread'] as const;

export interface Concern {
  kind: (typeof KINDS)[number];
  /** Orders the concerns of one kind. */
  weight: number;
  title: string;
  detail: string;
  to: string;
}

function* lagConcerns({ name: topic, groups, ...stats }: TopicStats): Generator<Concern> {
  const to = topicPath(topic);
  for (const group of groups) {
    const weight = group.oldest_pending_age_seconds;
    const detail = `${plural(group.pending, 'message')} waiting, the oldest for ${formatDuration(weight * 1000)}.`;
    const why = whyItWaits(group);
    if (why) {
      const state = group.flow?.paused_by ? 'paused' : 'at its limit';
      if (state === 'paused' || weight >= BEHIND_SECONDS)
        yield {
          kind: 'behind',
          weight,
          to,
          title: `${group.name} is ${state} on ${topic}`,
          detail: `${why}. ${group.pending > 0 ? detail : ''}`,
        };
    } else if (group.holds_back) {
      const advice = 'Remove it if nothing consumes without a group.';
      yield {
        kind: 'stalled',
        weight,
        to,
        title: `The idle default group holds back ${topic}`,
        detail: `${detail} ${advice}`,
      };
    } else if (lacksConsumer(group)) {
      yield { kind: 'stalled', weight, to, title: `${group.name} has no consumer on ${topic}`, detail };
    } else if (group.idle) {
      yield { kind: 'stalled', weight, to, title: `${group.name} is not consuming ${topic}`, detail };
    } else if (weight >= BEHIND_SECONDS) {
      yield { kind: 'behind', weight, to, title: `${group.name} is behind on ${topic}`, detail };
    }
  }
  if (groups.length === 0 && stats.oldest_pending_age_seconds >= BEHIND_SECONDS) {
    const detail = `${plural(stats.pending, 'message')} waiting for a first consumer.`;
    yield { kind: 'unread', weight: stats.pending, to, title: `Nothing consumes ${topic}`, detail };
  }
}

function* failureConcerns(
  { name: topic, dead_letters: deadLetters, failed, expired }: TopicStats,
  access: Access,
): Generator<Concern> {
  if (deadLetters > 0) {
    const readable = access.may('read', deadLetterTopicOf(topic));
    yield {
      kind: 'failures',
      weight: deadLetters,
      title: `${plural(deadLetters, 'dead letter')} from ${topic}`,
      detail: readable
        ? 'See why, then requeue or discard.'
        : `Reading them needs a grant on ${deadLetterTopicOf(topic)}.`,
      to: readable ? linkTo('/dead-letters', { topic }) : topicPath(topic),
    };
  }
  if (expired > 0) {
    yield {
      kind: 'failures',
      weight: expired,
      title: `${plural(expired, 'expired message')} in ${topic}`,
      detail: 'Their time to live ran out before every group had them. Requeue or purge them.',
      to: linkTo('/messages', { topic, status: 'expired' }),
    };
  }
  if (failed > 0) {
    yield {
      kind: 'failures',
      weight: failed,
      title: `${plural(failed, 'failed message')} in ${topic}`,
      detail: 'Out of attempts, and parked until requeued or purged.',
      to: linkTo('/messages', { topic, status: 'failed' }),
    };
  }
}

export function concernsOf(topics: TopicStats[], access: Access): Concern[] {
  return topics
    .flatMap((topic) => [...lagConcerns(topic), ...failureConcerns(topic, access)])
    .sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind) || b.weight - a.weight);
}
