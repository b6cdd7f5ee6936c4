import { Controller, Get, Header, Res } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiServiceUnavailableResponse, ApiTags } from '@nestjs/swagger';
import type { Response } from 'express';
import { Access } from '../../auth/access.decorator';
import { Readiness } from '../../observability/readiness';

const OK = { status: 'ok' };
const schema = { type: 'object', properties: { status: { type: 'string' }, error: { type: 'string' } } };

@ApiTags('Health')
@Access('open')
@Controller()
export class HealthController {
  constructor(private readonly readiness: Readiness) {}

  @Get('healthz')
  @ApiOperation({ summary: 'Whether the process is alive' })
  @Header('Content-Type', 'text/plain')
  @ApiOkResponse({
    description: 'Alive. The database is not consulted.',
    content: { 'text/plain': { schema: { type: 'string', example: 'OK' } } },
  })
  live(): string {
    return 'OK';
  }

  @Get('readyz')
  @ApiOperation({ summary: 'Whether the broker can take traffic' })
  @ApiOkResponse({ description: 'The database answers and can be written to.', schema, example: OK })
  @ApiServiceUnavailableResponse({ description: 'It cannot, or the broker is stopping.', schema })
  async ready(@Res() response: Response): Promise<void> {
    const error = await this.readiness.obstacle();
    if (error) response.status(503).json({ status: 'unavailable', error });
    else response.json(OK);
  }
}
