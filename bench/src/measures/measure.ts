import type { Rig } from '../rig.ts';

export type Figures = Record<string, number>;

export interface Measure {
  run(rig: Rig): Promise<Figures>;
  /** Takes minutes, so it runs only when named or with --all. */
  readonly long?: boolean;
  /** Has its repetitions inside it. */
  readonly once?: boolean;
}
