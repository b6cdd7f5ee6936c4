import type { Client } from '../client';
import { invalid } from '../errors';
import type { Topic, TopicOptions } from '../topic.types';
import type { RegisterTopicOptions } from './module.types';

/** The application's topics, with the schemas that its modules have registered for them. */
export class TopicRegistry {
  private readonly schemas = new Map<string, TopicOptions['schema']>();

  constructor(private readonly client: Client) {}

  async register({ name, schema, ensure }: RegisterTopicOptions): Promise<Topic<unknown>> {
    if (schema) {
      if ((this.schemas.get(name) ?? schema) !== schema) {
        throw invalid(`topic ${JSON.stringify(name)} is registered with two different schemas`);
      }
      this.schemas.set(name, schema);
    }
    const topic = this.client.topic(name, { schema });
    if (ensure) await topic.ensure(ensure);
    return topic;
  }

  forConsumer(name: string): Topic<unknown> {
    return this.client.topic(name, { schema: this.schemas.get(name) });
  }
}
