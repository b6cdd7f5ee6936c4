import type { Caller } from '../../../auth/caller';
import type { StreamQuery } from '../../../streams/queries/stream-query.entity';

/** A query's workers are those who may write to its source, or consume it as the query's default group. */
export function requireWorker(
  caller: Caller,
  { name, sourceTopic }: Pick<StreamQuery, 'name' | 'sourceTopic'>,
): void {
  if (!caller.may('write', sourceTopic)) caller.requireConsume(sourceTopic, `streams.${name}`);
}
