import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { PAYLOAD_PREVIEW } from '../api/queries';
import type { DeadLetter } from '../api/types';
import { DataTable } from '../components/data-table';
import { Clipped, RelativeTime } from '../components/values';
import { contentColumns } from '../messages/content-columns';
import { SearchResults } from '../messages/search-results';
import { type DeadLetterFilter, errorLabel } from './dead-letter-filter';

/** It offers no action on all matches, as the broker acts on filters and not on a search. */
export function FoundDeadLetters({
  filter,
  search,
}: {
  filter: DeadLetterFilter;
  search: string;
}): ReactNode {
  const query = { ...filter, ...PAYLOAD_PREVIEW, search, error_digest: undefined };
  return (
    <SearchResults
      queryKey={['dead-letter-search', query]}
      scan={(cursor, signal) =>
        dataOf(api.GET('/api/dead-letters', { params: { query: { ...query, cursor } }, signal }))
      }
    >
      {(items) => (
        <DataTable
          label="Dead letters"
          rows={items}
          rowKey={({ id }) => id}
          columns={[
            ...contentColumns<DeadLetter>(),
            {
              title: 'Error',
              minor: true,
              cell: ({ error }) => <Clipped maw={200}>{errorLabel(error)}</Clipped>,
            },
            { title: 'Topic', minor: true, cell: ({ topic }) => <Clipped maw={130}>{topic}</Clipped> },
            {
              title: 'Failed',
              right: true,
              minor: true,
              cell: (letter) => <RelativeTime time={letter.failed_at} />,
            },
          ]}
        />
      )}
    </SearchResults>
  );
}
