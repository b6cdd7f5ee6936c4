import { useState } from 'react';

export interface Edits<Values> {
  /** The stored values, with the user's edits over them. */
  values: Values;
  /** Only what the user has made different. Send this, so that nobody else's change is undone. */
  changes: Partial<Values>;
  changed: boolean;
  set: <Key extends keyof Values>(key: Key, value: Values[Key]) => void;
  /** Props for a field that reports its value. */
  field: <Key extends keyof Values>(
    key: Key,
  ) => { value: Values[Key]; onChange: (value: Values[Key]) => void };
  /** Lets the stored values show again in place of these edits: an action's `onReloaded`. */
  forget: (saved: Partial<Values>) => void;
}

/** A form over values that others may change too. A field that is not edited follows `stored`. */
export function useEdits<Values extends object>(stored: Values): Edits<Values> {
  const [edits, setEdits] = useState<Partial<Values>>({});
  const unlike = (some: Partial<Values>, others: Partial<Values>): Partial<Values> =>
    Object.fromEntries(
      Object.entries(some).filter(([key, value]) => !Object.is(value, others[key as keyof Values])),
    ) as Partial<Values>;
  const values = { ...stored, ...edits };
  const changes = unlike(edits, stored);
  const set: Edits<Values>['set'] = (key, value) =>
    setEdits((earlier) => unlike({ ...earlier, [key]: value }, stored));
  return {
    values,
    changes,
    changed: Object.keys(changes).length > 0,
    set,
    field: (key) => ({ value: values[key], onChange: (value) => set(key, value) }),
    forget: (saved) => setEdits((earlier) => unlike(earlier, saved)),
  };
}
