import type { Caller } from '../../../auth/caller';
import type { StreamQuery } from '../../../streams/queries/stream-query.entity';

/** The clients' default. */
export function defaultGroupOf({ name }: Pick<StreamQuery, 'name'>): string {
  return `streams.${name}`;
}

export function isWorker(caller: Caller, query: StreamQuery): boolean {
  return (
    caller.may('write', query.sourceTopic) || caller.mayConsume(query.sourceTopic, defaultGroupOf(query))
  );
}

/** A query's workers are those who may write to its source, or consume it as the query's default group. */
export function requireWorker(
  caller: Caller,
  { name, sourceTopic }: Pick<StreamQuery, 'name' | 'sourceTopic'>,
): void {
  if (!caller.may('write', sourceTopic)) caller.requireConsume(sourceTopic, defaultGroupOf({ name }));
}
