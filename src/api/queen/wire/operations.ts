import { BrokerError } from '../../../broker-error';
import { QueenError } from '../queen-error';
import { type Fields, fieldsOf, invalid } from './fields';

/** Reads an entry of a list of operations. `keysByOp` has the keys that each `op` takes. */
export function readOperation<Op extends string>(
  entry: unknown,
  keysByOp: Readonly<Record<Op, readonly string[]>>,
): Fields & { readonly op: Op } {
  const fields = fieldsOf(entry, 'an operation');
  const ops = Object.keys(keysByOp) as Op[];
  const op = ops.find((name) => name === fields.op);
  if (!op) throw invalid(`op must be one of ${ops.join(', ')}`);
  const stray = Object.keys(fields).find((key) => key !== 'op' && !keysByOp[op].includes(key));
  if (stray) throw invalid(`${op} takes no ${stray}`);
  return { ...fields, op };
}

/** Queen's clients branch on a code for each feature, such as `kv_bad_request`. */
export async function withBadRequestCode<Result>(
  feature: string,
  work: () => Promise<Result>,
): Promise<Result> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof BrokerError) || error.kind !== 'invalid') throw error;
    throw new QueenError('invalid', error.message, `${feature}_bad_request`);
  }
}
