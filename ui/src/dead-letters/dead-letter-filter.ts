import { useFilters, withoutBlanks } from '../components/use-url-state';
import { fullId } from '../format/ids';

export interface DeadLetterFilter {
  topic?: string;
  group?: string;
  key?: string;
  id?: string;
  /** Stands for an error text, which can be too long for a URL. */
  error_digest?: string;
}

export function useDeadLetterFilter(): [DeadLetterFilter, (change: DeadLetterFilter) => void] {
  const [values, setFilters] = useFilters('topic', 'group', 'key', 'id', 'error_digest');
  return [withoutBlanks({ ...values, id: fullId(values.id) }), setFilters];
}

export const errorLabel = (error: string): string => error || 'No error given';
