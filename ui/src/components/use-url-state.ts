import { useSearchParams } from 'react-router';

type Values<Key extends string> = Record<Key, string>;
type Change<Key extends string> = Partial<Values<Key | 'offset'>>;

/** State kept in the query string. An empty value is left out of it. */
export function useUrlState<Key extends string>(
  ...keys: Key[]
): [Values<Key>, (change: Change<Key>, options?: { replace?: boolean }) => void] {
  const [params, setParams] = useSearchParams();
  const values = Object.fromEntries(keys.map((key) => [key, params.get(key) ?? ''])) as Values<Key>;
  return [
    values,
    (change, options) => {
      // The address may have changed since this render, as when two fields change in quick succession.
      const next = new URLSearchParams(location.search);
      for (const [key, value] of Object.entries<string | undefined>(change)) {
        if (value) next.set(key, value);
        else next.delete(key);
      }
      setParams(next, options);
    },
  ];
}

/** Like `useUrlState`, but a change also returns to the first page. */
export function useFilters<Key extends string>(...keys: Key[]): [Values<Key>, (change: Change<Key>) => void] {
  const [values, set] = useUrlState(...keys);
  return [values, (change) => set({ ...change, offset: '' }, { replace: true })];
}

export function withoutBlanks<Key extends string>(values: Values<Key>): Partial<Values<Key>> {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== '')) as Partial<
    Values<Key>
  >;
}

export function linkTo(path: string, query: Record<string, string>): string {
  return `${path}?${new URLSearchParams(query).toString()}`;
}
