import { Group, Stack, Text, Timeline } from '@mantine/core';
import type { ReactNode } from 'react';
import { CodeBlock } from '../components/code-block';
import { NameLink, TopicLink } from '../components/links';
import { linkTo } from '../components/use-url-state';
import { formatCount } from '../format/numbers';
import { formatDuration, formatTime } from '../format/times';
import { MessageLink } from '../messages/content-columns';
import type { TraceEvent } from './read-traces';

const COLORS = new Map([
  ['error', 'red'],
  ['warning', 'orange'],
  ['success', 'teal'],
]);

const elapsed = (ms: number): string => `+${ms < 10_000 ? `${formatCount(ms)} ms` : formatDuration(ms)}`;

/** `events` are oldest first. */
export function TraceTimeline({ events }: { events: TraceEvent[] }): ReactNode {
  const startMs = Date.parse(events[0]?.created_at ?? '');
  return (
    <Timeline active={events.length} bulletSize={12} lineWidth={2} mt={4}>
      {events.map((event, index) => (
        <Timeline.Item key={event.id} color={COLORS.get(event.event_type)} mt={index > 0 ? 'md' : 0}>
          <Stack gap={6} mt={-4} className="breakable">
            <Group gap="xs">
              <Text size="sm" fw={600}>
                {event.event_type}
              </Text>
              <Text size="sm" c="dimmed">
                {event.consumer_group}
              </Text>
              {event.queue_name && <TopicLink topic={event.queue_name} />}
              {event.message_id && <MessageLink id={event.message_id} />}
              <Text size="xs" c="dimmed" ml="auto" title={formatTime(event.created_at)}>
                {index === 0 ? formatTime(event.created_at) : elapsed(Date.parse(event.created_at) - startMs)}
              </Text>
            </Group>
            <CodeBlock label="Event data">{event.dataJson}</CodeBlock>
            <Group gap="xs">
              {event.trace_names.map((name) => (
                <NameLink key={name} size="xs" to={linkTo('/traces', { name })}>
                  {name}
                </NameLink>
              ))}
            </Group>
          </Stack>
        </Timeline.Item>
      ))}
    </Timeline>
  );
}
