import { Badge, NavLink, ScrollArea, Text, ThemeIcon } from '@mantine/core';
import { ChevronRight, CircleCheck, CirclePause, Hourglass, Inbox, MailX } from 'lucide-react';
import type { ReactNode } from 'react';
import { Link } from 'react-router';
import type { TopicStats } from '../api/types';
import { Empty } from '../components/empty';
import { Panel } from '../components/panel';
import { formatCount } from '../format/numbers';
import { useAccess } from '../session/access';
import { concernsOf } from './concerns';

const CONCERNS_SHOWN = 30;
const LOOKS = {
  stalled: { icon: CirclePause, color: 'orange' },
  behind: { icon: Hourglass, color: 'orange' },
  failures: { icon: MailX, color: 'red' },
  unread: { icon: Inbox, color: 'gray' },
};

export function AttentionPanel({ topics }: { topics: TopicStats[] }): ReactNode {
  const concerns = concernsOf(topics, useAccess());
  return (
    <Panel
      title="Needs attention"
      description="The most urgent first"
      flush
      actions={concerns.length > 0 && <Badge color="orange">{formatCount(concerns.length)}</Badge>}
    >
      {concerns.length === 0 && (
        <Empty icon={CircleCheck} color="teal" title="Nothing needs attention">
          No message has waited five minutes, and there are no dead letters.
        </Empty>
      )}
      <ScrollArea.Autosize mah={288} type="auto" scrollbars="y" scrollbarSize={8}>
        {concerns.slice(0, CONCERNS_SHOWN).map(({ kind, title, detail, to }) => {
          const { icon: Icon, color } = LOOKS[kind];
          return (
            <NavLink
              key={title}
              component={Link}
              to={to}
              px="md"
              className="breakable"
              label={
                <Text span size="sm" fw={500}>
                  {title}
                </Text>
              }
              description={detail}
              leftSection={
                <ThemeIcon variant="light" color={color} size={32}>
                  <Icon size={16} />
                </ThemeIcon>
              }
              rightSection={<ChevronRight size={16} />}
            />
          );
        })}
      </ScrollArea.Autosize>
    </Panel>
  );
}
