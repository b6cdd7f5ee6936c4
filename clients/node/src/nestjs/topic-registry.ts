import type { ModulesContainer } from '@nestjs/core';
import type { Client } from '../client';
import { invalid } from '../errors';
import type { Topic } from '../topic.types';
import type { RegisterTopicOptions } from './module.types';

/** The token of each `registerTopic`'s `Registrations`. */
export const REGISTRATIONS = 'QueueTiRegistrations';

/** A function, as Nest may serialize a module's values, and a schema can be circular. */
export type Registrations = () => readonly RegisterTopicOptions[];

/** The application's topics, with the schemas that its modules have registered for them. */
export class TopicRegistry {
  constructor(
    private readonly client: Client,
    private readonly modules: ModulesContainer,
  ) {}

  async register({ name, ensure }: RegisterTopicOptions): Promise<Topic<unknown>> {
    const topic = this.topic(name);
    if (ensure) await topic.ensure(ensure);
    return topic;
  }

  /** Values are there before any factory runs, so the order of the modules does not matter. */
  topic(name: string): Topic<unknown> {
    const schemas = [...this.modules.values()]
      .flatMap(
        ({ providers }) => (providers.get(REGISTRATIONS)?.instance as Registrations | undefined)?.() ?? [],
      )
      .flatMap((each) => (each.name === name && each.schema ? [each.schema] : []));
    if (new Set(schemas).size > 1) {
      throw invalid(`topic ${JSON.stringify(name)} is registered with two different schemas`);
    }
    return this.client.topic(name, { schema: schemas.at(0) });
  }
}
