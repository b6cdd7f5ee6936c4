import { useFilters, withoutBlanks } from '../components/use-url-state';

export interface DeadLetterFilter {
  topic?: string;
  group?: string;
  key?: string;
  /** Empty matches the dead letters that have no error text. */
  error?: string;
}

export function useDeadLetterFilter(): [DeadLetterFilter, (change: DeadLetterFilter) => void] {
  const [{ without, ...values }, setFilters] = useFilters('topic', 'group', 'key', 'error', 'without');
  return [
    { ...withoutBlanks(values), ...(without === 'error' && { error: '' }) },
    (change) =>
      setFilters('error' in change ? { ...change, without: change.error === '' ? 'error' : '' } : change),
  ];
}

export const errorLabel = (error: string): string => error || 'No error given';
