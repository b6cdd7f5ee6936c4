import { Button, Checkbox } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { CircleCheck } from 'lucide-react';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import { PAYLOAD_PREVIEW } from '../api/queries';
import type { DeadLetter } from '../api/types';
import { type Column, DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { Loaded } from '../components/loaded';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { Clipped, RelativeTime } from '../components/values';
import { deadLetterTopicOf } from '../format/names';
import { plural } from '../format/numbers';
import { contentColumns } from '../messages/content-columns';
import { useAccess } from '../session/access';
import { askToDiscard, askToRequeue } from './dead-letter-actions';
import { errorLabel, useDeadLetterFilter } from './dead-letter-filter';
import { MatchingButtons } from './matching-buttons';

export function DeadLetterList(): ReactNode {
  const access = useAccess();
  const [filter, setFilter] = useDeadLetterFilter();
  const query = { ...filter, ...PAYLOAD_PREVIEW, offset: useOffset(), limit: PAGE_SIZE };
  const letters = useQuery({
    queryKey: ['dead-letters', query],
    queryFn: ({ signal }) => dataOf(api.GET('/api/dead-letters', { params: { query }, signal })),
    placeholderData: keepPreviousData,
    refetchOnWindowFocus: false,
  });
  const [ticked, setTicked] = useState<string[]>([]);
  const selectable = (letters.data?.items ?? [])
    .filter(({ topic }) => access.may('write', deadLetterTopicOf(topic)))
    .map(({ id }) => id);
  // Only what is on screen counts as selected.
  const ids = ticked.filter((id) => selectable.includes(id));
  const chosen = { topic: filter.topic, ids };
  const first = letters.isPlaceholderData ? undefined : letters.data?.items[0];
  return (
    <Panel
      title={letters.data ? plural(letters.data.total, 'dead letter') : 'Dead letters'}
      description={
        filter.error_digest ? first && errorLabel(first.error).slice(0, 200) : 'The latest failure first'
      }
      flush
      actions={
        <>
          {filter.error_digest && (
            <Button size="xs" variant="subtle" onClick={() => setFilter({ error_digest: undefined })}>
              Show every error
            </Button>
          )}
          {ids.length === 0 ? (
            <MatchingButtons filter={filter} />
          ) : (
            <>
              <Button size="xs" onClick={() => askToRequeue(chosen)}>
                Requeue {ids.length} selected
              </Button>
              <Button size="xs" variant="default" onClick={() => askToDiscard(chosen)}>
                Discard {ids.length} selected
              </Button>
            </>
          )}
        </>
      }
    >
      <Loaded query={letters}>
        {({ items, total }) => (
          <>
            <DataTable
              label="Dead letters"
              rows={items}
              rowKey={({ id }) => id}
              isMarked={({ id }) => ids.includes(id)}
              empty={
                <Empty icon={CircleCheck} color="teal" title="None is left with this error">
                  Choose another error above.
                </Empty>
              }
              columns={[
                selectable.length > 0 && selectionColumn(selectable, ids, setTicked),
                ...contentColumns<DeadLetter>(),
                !filter.error_digest && {
                  title: 'Error',
                  minor: true,
                  cell: ({ error }) => <Clipped maw={200}>{errorLabel(error)}</Clipped>,
                },
                !filter.topic && {
                  title: 'Topic',
                  minor: true,
                  cell: ({ topic }) => <Clipped maw={130}>{topic}</Clipped>,
                },
                Boolean(filter.topic) && {
                  title: 'Group',
                  minor: true,
                  cell: ({ group }) => <Clipped maw={130}>{group ?? ''}</Clipped>,
                },
                {
                  title: 'Failed',
                  right: true,
                  minor: true,
                  cell: (letter) => <RelativeTime time={letter.failed_at} />,
                },
              ]}
            />
            <Pager shown={items.length} total={total} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function selectionColumn(
  selectable: string[],
  selected: string[],
  select: (ids: string[]) => void,
): Column<DeadLetter> {
  const all = selected.length === selectable.length;
  return {
    title: 'Select',
    header: (
      <Checkbox
        size="xs"
        aria-label="Select all on this page"
        checked={all}
        indeterminate={!all && selected.length > 0}
        onChange={() => select(all ? [] : selectable)}
      />
    ),
    cell: ({ id }) =>
      selectable.includes(id) && (
        <Checkbox
          size="xs"
          aria-label={`Select ${id}`}
          checked={selected.includes(id)}
          onChange={(event) =>
            select(event.currentTarget.checked ? [...selected, id] : selected.filter((other) => other !== id))
          }
        />
      ),
  };
}
