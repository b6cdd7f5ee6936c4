export type Property =
  | 'lost'
  | 'invented'
  | 'duplicated'
  | 'returned'
  | 'two-holders'
  | 'order'
  | 'limit'
  | 'result'
  | 'pipeline'
  | 'recovery'
  | 'surprise';

export interface Violation {
  readonly property: Property;
  readonly detail: string;
  readonly serial?: number;
}
