import { Get, Query } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { AuditLog } from '../../audit/audit-log';
import { Access } from '../../auth/access.decorator';
import { requireStorableText } from '../../database/require-name';
import { deadLetterTopicOf } from '../../topics/topic-names';
import { AuditPageDto, AuditQuery, toAuditRecordDto } from './audit.dto';
import { parseOptionalTime } from './operations/fields';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/audit', 'Audit')
@Access('admin')
export class AuditController {
  constructor(private readonly log: AuditLog) {}

  @Get()
  @ApiOperation({ summary: 'List who changed what, the latest first' })
  @ApiOkResponse({ type: AuditPageDto })
  @ApiErrors({ 400: 'A filter is wrong' })
  async list(@Query() { user, topic, action, from, to, limit, offset }: AuditQuery): Promise<AuditPageDto> {
    requireStorableText('user', user ?? '');
    requireStorableText('topic', topic ?? '');
    const filter = {
      username: user,
      topics: topic ? [topic, deadLetterTopicOf(topic)] : undefined,
      action,
      from: parseOptionalTime('from', from),
      to: parseOptionalTime('to', to),
    };
    const { items, total } = await this.log.page(filter, { limit, offset });
    return { items: items.map(toAuditRecordDto), total, limit, offset };
  }
}
