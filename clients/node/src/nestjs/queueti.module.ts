import {
  ConfigurableModuleBuilder,
  type ConfigurableModuleCls,
  type DynamicModule,
  Logger,
  type OnApplicationShutdown,
  type Provider,
} from '@nestjs/common';
import { DiscoveryModule, DiscoveryService, ModulesContainer } from '@nestjs/core';
import { type Client, connect } from '../client';
import { invalid } from '../errors';
import { CONNECT_OPTIONS, type Known, refuseUnknown } from '../options';
import { Consumers } from './consumers';
import { QueueTiHealthIndicator } from './health-indicator';
import { getClientToken, getTopicToken, MODULE_OPTIONS } from './injection';
import type { QueueTiModuleOptions, RegisterTopicOptions } from './module.types';
import { REGISTRATIONS, type Registrations, TopicRegistry } from './topic-registry';

const ROOT_OPTIONS: Known<QueueTiModuleOptions> = { ...CONNECT_OPTIONS, address: true, consume: true };
const TOPIC_OPTIONS: Known<RegisterTopicOptions> = { name: true, schema: true, ensure: true };

// The class is only the module's identity.
// eslint-disable-next-line @typescript-eslint/no-extraneous-class
class QueueTiConsumersModule {}

const consumersModule: DynamicModule = {
  module: QueueTiConsumersModule,
  imports: [DiscoveryModule],
  providers: [
    {
      provide: Consumers,
      inject: [MODULE_OPTIONS, getClientToken(), TopicRegistry, DiscoveryService, ModulesContainer],
      useFactory(
        options: QueueTiModuleOptions,
        client: Client,
        topics: TopicRegistry,
        discovery: DiscoveryService,
        modules: ModulesContainer,
      ): Consumers {
        // Nest starts modules from the farthest to the root, and stops them the other way round. From
        // in front of the root, consumers start after every provider and drain before any is destroyed.
        for (const each of modules.values()) if (each.metatype === QueueTiConsumersModule) each.distance = -1;
        return new Consumers(options.consume ?? true, client, topics, discovery);
      },
    },
  ],
  exports: [Consumers],
};

const rootProviders: Provider[] = [
  { provide: getClientToken(), inject: [MODULE_OPTIONS], useFactory: openClient },
  {
    provide: 'QueueTiClientCloser',
    inject: [getClientToken()],
    // A global module's last hook, so that the application can publish while it shuts down.
    useFactory: (client: Client): OnApplicationShutdown => ({ onApplicationShutdown: () => client.close() }),
  },
  {
    provide: TopicRegistry,
    inject: [getClientToken(), ModulesContainer],
    useFactory: (client: Client, modules: ModulesContainer) => new TopicRegistry(client, modules),
  },
  {
    provide: QueueTiHealthIndicator,
    inject: [getClientToken(), Consumers],
    useFactory: (client: Client, consumers: Consumers) => new QueueTiHealthIndicator(client, consumers),
  },
];

function openClient(options: QueueTiModuleOptions): Promise<Client> {
  refuseUnknown('QueueTiModule', options, ROOT_OPTIONS);
  const { address, consume, ...others } = options;
  if (!address) throw invalid('QueueTiModule needs an address, such as localhost:50051');
  // The text "false", straight from a variable, would turn consumers on.
  if (typeof (consume ?? true) !== 'boolean') throw invalid('consume must be true or false');
  const logger = new Logger('QueueTi');
  return connect(address, { ...others, onError: others.onError ?? ((error) => logger.error(error.message)) });
}

const Configurable: ConfigurableModuleCls<QueueTiModuleOptions, 'forRoot', 'createQueueTiOptions'> =
  new ConfigurableModuleBuilder<QueueTiModuleOptions>({ optionsInjectionToken: MODULE_OPTIONS })
    .setClassMethodName('forRoot')
    .setFactoryMethodName('createQueueTiOptions')
    .setExtras({}, (definition) => ({
      ...definition,
      global: true,
      imports: [...(definition.imports ?? []), consumersModule],
      providers: [...(definition.providers ?? []), ...rootProviders],
      exports: [MODULE_OPTIONS, getClientToken(), TopicRegistry, QueueTiHealthIndicator],
    }))
    .build().ConfigurableModuleClass;

/** Import `forRoot` or `forRootAsync` once, and `registerTopic` wherever a topic is injected. */
export class QueueTiModule extends Configurable {
  static registerTopic(...topics: (string | RegisterTopicOptions)[]): DynamicModule {
    const registered = topics.map((topic) => (typeof topic === 'string' ? { name: topic } : topic));
    const providers = registered.map((options): Provider => {
      refuseUnknown('registerTopic()', options, TOPIC_OPTIONS);
      return {
        provide: getTopicToken(options.name),
        inject: [TopicRegistry],
        useFactory: (registry: TopicRegistry) => registry.register(options),
      };
    });
    const registrations: Provider<Registrations> = { provide: REGISTRATIONS, useValue: () => registered };
    return { module: QueueTiModule, providers: [...providers, registrations], exports: providers };
  }
}
