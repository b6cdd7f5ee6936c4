import { Anchor, Button, Center, Text } from '@mantine/core';
import { useDisclosure } from '@mantine/hooks';
import type { ReactNode } from 'react';
import type { ErrorCount } from '../api/types';
import { DataTable } from '../components/data-table';
import { Panel } from '../components/panel';
import { Clipped, RelativeTime } from '../components/values';
import { formatCount, plural } from '../format/numbers';
import { errorLabel, useDeadLetterFilter } from './dead-letter-filter';
import { MatchingButtons } from './matching-buttons';

const ERRORS_SHOWN = 6;

export function ErrorsPanel({ errors, examined }: { errors: ErrorCount[]; examined: number }): ReactNode {
  const [filter, setFilter] = useDeadLetterFilter();
  const [expanded, { toggle }] = useDisclosure();
  const isChosen = ({ topic, error }: ErrorCount): boolean =>
    filter.topic === topic && filter.error === error;
  return (
    <Panel
      title="By error"
      description={`The most frequent among ${plural(examined, 'dead letter')}. Choose one to list its messages.`}
      flush
    >
      <DataTable
        label="Errors"
        rows={expanded ? errors : errors.slice(0, ERRORS_SHOWN)}
        rowKey={({ topic, error }) => JSON.stringify([topic, error])}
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
                onClick={() => setFilter({ topic: row.topic, error: isChosen(row) ? undefined : row.error })}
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
            minor: true,
            cell: ({ topic, error }) => <MatchingButtons inRow filter={{ ...filter, topic, error }} />,
          },
        ]}
      />
      {errors.length > ERRORS_SHOWN && (
        <Center pb="xs">
          <Button size="compact-sm" variant="subtle" onClick={toggle}>
            {expanded ? 'Show fewer' : `Show ${errors.length - ERRORS_SHOWN} more`}
          </Button>
        </Center>
      )}
    </Panel>
  );
}
