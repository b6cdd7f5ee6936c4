import type { ScheduleInput } from '../admin.types';
import { type Known, refuseUnknown } from '../options';
import { requireTopic } from '../outgoing';
import type { TopicConsumeOptions } from '../topic.types';

export type ConsumeDecoratorOptions = Omit<TopicConsumeOptions, 'signal' | 'limit' | 'stopWhenEmpty'>;

export interface ConsumeDeclaration {
  readonly method: string | symbol;
  readonly topic: string;
  readonly options: ConsumeDecoratorOptions;
  /** What publishes to the topic, under the topic's name. */
  readonly schedule?: ScheduleInput;
}

const DECLARATIONS = 'queueti:consume';
const OPTIONS: Known<ConsumeDecoratorOptions> = {
  group: true,
  concurrency: true,
  prefetch: true,
  timeoutMs: true,
  partition: true,
  visibilityTimeoutSeconds: true,
};

/** Hands the topic's messages to this method as `TypedMessage`s. Returning acks, and throwing nacks. */
export function Consume(topic: string, options: ConsumeDecoratorOptions = {}): MethodDecorator {
  requireTopic(topic);
  refuseUnknown('@Consume()', options, OPTIONS);
  return declaring({ topic, options });
}

export function declaring(declaration: Omit<ConsumeDeclaration, 'method'>): MethodDecorator {
  // On the class, since another decorator may replace the method.
  return (prototype, method) => {
    Reflect.defineMetadata(
      DECLARATIONS,
      [...ownDeclarationsOf(prototype), { ...declaration, method }],
      prototype,
    );
  };
}

/** Inherited ones too, unless their method is overridden. */
export function declarationsOf(prototype: object | null): readonly ConsumeDeclaration[] {
  if (!prototype) return [];
  const inherited = declarationsOf(Reflect.getPrototypeOf(prototype));
  return [
    ...inherited.filter(({ method }) => !Object.hasOwn(prototype, method)),
    ...ownDeclarationsOf(prototype),
  ];
}

function ownDeclarationsOf(prototype: object): readonly ConsumeDeclaration[] {
  return (Reflect.getOwnMetadata(DECLARATIONS, prototype) as ConsumeDeclaration[] | undefined) ?? [];
}
