import { join } from 'node:path';
import { Module, type OnModuleInit } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import type { Express } from 'express';
import { Settings } from '../../config/settings';
import { PACKAGE_ROOT } from '../../package-root';
import { serveUi } from './serve-ui';

@Module({})
export class UiModule implements OnModuleInit {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: Settings,
  ) {}

  /** Nest has mounted every controller by now, so the UI neither shadows nor slows an API route. */
  onModuleInit(): void {
    this.host.httpAdapter
      .getInstance<Express>()
      .use(serveUi(join(PACKAGE_ROOT, 'ui', 'dist'), this.settings.server.basePath));
  }
}
