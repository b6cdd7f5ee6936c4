import { Anchor, Button, Center, Text } from '@mantine/core';
import type { ReactNode } from 'react';
import type { ErrorCount } from '../api/types';
import { DataTable } from '../components/data-table';
import { Panel } from '../components/panel';
import { Clipped, RelativeTime } from '../components/values';
import { formatCount, plural } from '../format/numbers';
import { errorLabel, useDeadLetterFilter } from './dead-letter-filter';
import { MatchingButtons } from './matching-buttons';

interface ErrorsPanelProps {
  counts: { items: ErrorCount[]; total: number; examined: number };
  expanded: boolean;
  onExpand: (expanded: boolean) => void;
}

export function ErrorsPanel({
  counts: { items, total, examined },
  expanded,
  onExpand,
}: ErrorsPanelProps): ReactNode {
  const [filter, setFilter] = useDeadLetterFilter();
  const isChosen = ({ topic, error_digest: digest }: ErrorCount): boolean =>
    filter.topic === topic && filter.error_digest === digest;
  const shown = items.length < total ? `The ${formatCount(items.length)} most frequent of ` : '';
  return (
    <Panel
      title="By error"
      description={`${shown}${plural(total, 'error')} among ${plural(examined, 'dead letter')}. Choose one to list its messages.`}
      flush
    >
      <DataTable
        label="Errors"
        rows={items}
        rowKey={({ topic, error_digest: digest }) => digest + topic}
        isMarked={isChosen}
        columns={[
          {
            title: 'Count',
            right: true,
            cell: ({ count }) => (
              <Text span inherit fw={600}>
                {formatCount(count)}
              </Text>
            ),
          },
          {
            title: 'Error',
            width: '100%',
            cell: (row) => (
              <Anchor
                component="button"
                size="sm"
                ta="left"
                miw={180}
                lineClamp={2}
                className="breakable"
                aria-pressed={isChosen(row)}
                onClick={() =>
                  setFilter({ topic: row.topic, error_digest: isChosen(row) ? undefined : row.error_digest })
                }
              >
                {errorLabel(row.error)}
              </Anchor>
            ),
          },
          { title: 'Topic', minor: true, cell: ({ topic }) => <Clipped maw={170}>{topic}</Clipped> },
          {
            title: 'Groups',
            minor: true,
            cell: ({ groups }) => <Clipped maw={150}>{groups.join(', ')}</Clipped>,
          },
          {
            title: 'Latest',
            right: true,
            minor: true,
            cell: (row) => <RelativeTime time={row.last_failed_at} />,
          },
          {
            title: 'Actions',
            header: null,
            cell: ({ topic, error_digest }) => (
              <MatchingButtons inRow filter={{ ...filter, topic, error_digest }} />
            ),
          },
        ]}
      />
      {(expanded || items.length < total) && (
        <Center pb="xs">
          <Button size="compact-sm" variant="subtle" onClick={() => onExpand(!expanded)}>
            {expanded ? 'Show fewer' : 'Show more'}
          </Button>
        </Center>
      )}
    </Panel>
  );
}
