import { Body, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { GrantsService } from '../../users/grants.service';
import { CreateGrantDto, CreateGroupGrantDto, GrantDto, GrantListDto, toGrantDto } from './grants.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/users/:id', 'Users')
@Access('admin')
export class GrantsController {
  constructor(private readonly grants: GrantsService) {}

  @Get('grants')
  @ApiOperation({ summary: "List a user's grants, oldest first" })
  @ApiOkResponse({ type: GrantListDto })
  async list(@Param('id') userId: string): Promise<GrantListDto> {
    const items = (await this.grants.list(userId)).map(toGrantDto);
    return { items, grants: items };
  }

  @Post('grants')
  @Audited('grant.create')
  @ApiOperation({ summary: 'Grant an action on some topics' })
  @ApiCreatedResponse({ type: GrantDto, description: 'The new grant, or the same one that the user had' })
  @ApiErrors({ 400: 'The action or pattern is not acceptable', 404: 'No such user' })
  async add(@Param('id') userId: string, @Body() body: CreateGrantDto): Promise<GrantDto> {
    const topicPattern = body.topic_pattern || '*';
    return toGrantDto(await this.grants.add(userId, { action: body.action, topicPattern }));
  }

  @Post('consumer-group-grants')
  @Audited('grant.create')
  @ApiOperation({ summary: 'Let a user consume some topics, as the granted groups only' })
  @ApiCreatedResponse({ type: GrantDto })
  @ApiErrors({
    400: 'The group or pattern is not acceptable',
    404: 'No such user',
    409: 'The user has this grant already',
  })
  async addForGroup(@Param('id') userId: string, @Body() body: CreateGroupGrantDto): Promise<GrantDto> {
    const grant = await this.grants.add(userId, {
      action: 'consume',
      topicPattern: body.topic_pattern || '*',
      consumerGroup: body.consumer_group,
    });
    return toGrantDto(grant);
  }

  @Delete('grants/:grantId')
  @Audited('grant.delete')
  @HttpCode(204)
  @ApiOperation({ summary: 'Remove a grant of either kind' })
  @ApiNoContentResponse({ description: 'Removed' })
  @ApiErrors({ 404: 'The user has no such grant' })
  remove(@Param('id') userId: string, @Param('grantId') grantId: string): Promise<void> {
    return this.grants.remove(userId, grantId);
  }
}
