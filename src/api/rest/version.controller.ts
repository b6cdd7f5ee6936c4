import { Get } from '@nestjs/common';
import { ApiOkResponse, ApiOperation, ApiProperty } from '@nestjs/swagger';
import { Access } from '../../auth/access.decorator';
import { PACKAGE_VERSION } from '../../package-root';
import { RestController } from './rest-controller.decorator';

class VersionDto {
  @ApiProperty({ example: '0.1.0' })
  version!: string;
}

@RestController('api/version', 'Health')
@Access('open')
export class VersionController {
  @Get()
  @ApiOperation({ summary: "The broker's version" })
  @ApiOkResponse({ type: VersionDto })
  get(): VersionDto {
    return { version: PACKAGE_VERSION };
  }
}
