import { NestFactory } from '@nestjs/core';
import { ShopModule } from './shop.module';

async function main(): Promise<void> {
  const {
    DATABASE_URL: databaseUrl,
    BROKER_ADDRESS: address = 'localhost:50051',
    BROKER_URL: adminUrl = 'http://localhost:8080',
    PORT: port = '3000',
  } = process.env;
  if (!databaseUrl)
    throw new Error("Set DATABASE_URL to the broker's database: `npx queueti db-url` prints it");

  const app = await NestFactory.create(ShopModule.with(databaseUrl, { address, adminUrl, insecure: true }));
  // On SIGTERM or SIGINT, running handlers finish before the database closes.
  app.enableShutdownHooks();
  await app.listen(port, '127.0.0.1');
  console.log(`The shop is open at ${await app.getUrl()}`);
}

void main();
