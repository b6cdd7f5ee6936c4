import { Body, Get, Header, HttpCode, Post, Req, Res } from '@nestjs/common';
import { ApiNoContentResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import type { Request, Response } from 'express';
import { Audited } from '../audited.decorator';
import { Access } from '../../auth/access.decorator';
import { AuthService } from '../../auth/auth.service';
import { Caller, CurrentCaller } from '../../auth/caller';
import { addressesOfRequest } from '../../auth/client-address';
import { LoginLimiter, sourcesOf } from '../../auth/login-limiter';
import { Settings } from '../../config/settings';
import { AuthStatusDto, ChangePasswordDto, LoginDto, TokenDto } from './auth.dto';
import { toGrantDto } from './grants.dto';
import { RestController } from './rest-controller.decorator';
import { ApiErrors } from './rest-error.dto';

@RestController('api/auth', 'Auth')
export class AuthController {
  constructor(
    private readonly auth: AuthService,
    private readonly limiter: LoginLimiter,
    private readonly settings: Settings,
  ) {}

  @Get('status')
  @Access('open')
  @Header('Cache-Control', 'no-store')
  @ApiOperation({
    summary: 'Tell whether auth is on, and who the caller is',
    security: [{ bearer: [] }, { basic: [] }, {}],
  })
  @ApiOkResponse({ type: AuthStatusDto })
  async status(@Req() request: Request): Promise<AuthStatusDto> {
    const account = await this.auth.accountOf(request);
    if (!account) return { auth_required: this.auth.enabled };
    const { id, username, isAdmin } = account.user;
    return {
      auth_required: true,
      user: { id, username, is_admin: isAdmin },
      grants: account.grants.map(toGrantDto),
    };
  }

  @Post('login')
  @Access('open')
  @HttpCode(200)
  @ApiOperation({ summary: 'Trade a username and password for a token' })
  @ApiOkResponse({ type: TokenDto })
  @ApiErrors({
    400: 'The username or password is empty',
    401: 'The username or password is wrong, or auth is off',
    429: 'Too many wrong passwords from this address',
  })
  async login(
    @Body() body: LoginDto,
    @Req() request: Request,
    @Res({ passthrough: true }) response: Response,
  ): Promise<TokenDto> {
    const addresses = addressesOfRequest(request);
    try {
      return { token: await this.auth.login(body.username, body.password, addresses) };
    } finally {
      const { remaining, resetMs } = await this.limiter.allowance(sourcesOf(addresses));
      response.set({
        'X-RateLimit-Limit': this.settings.auth.loginLimit,
        'X-RateLimit-Remaining': Math.max(0, remaining),
        'X-RateLimit-Reset': Math.ceil(resetMs / 1000),
      });
    }
  }

  @Post('refresh')
  @Access('token')
  @HttpCode(200)
  @ApiOperation({ summary: 'Trade a token that is still valid for a new one' })
  @ApiOkResponse({ type: TokenDto })
  @ApiErrors({ 403: 'The call came with an API key' })
  refresh(@CurrentCaller() caller: Caller): TokenDto {
    return { token: this.auth.refresh(caller) };
  }

  @Post('logout')
  @Audited('user.logout')
  @Access('token')
  @HttpCode(204)
  @ApiOperation({
    summary: "End the token's session, with its other tokens and its streams, on every broker",
  })
  @ApiNoContentResponse({ description: 'Ended' })
  @ApiErrors({ 400: 'The call came with a password or an API key' })
  logout(@CurrentCaller() caller: Caller): Promise<void> {
    return this.auth.logout(caller);
  }

  @Post('password')
  @Audited('user.password')
  @Access('token')
  @HttpCode(200)
  @ApiOperation({ summary: "Change one's own password, which ends all of one's sessions" })
  @ApiOkResponse({ type: TokenDto, description: 'The token of a new session' })
  @ApiErrors({
    400: 'The new password is not acceptable',
    403: 'The current password is wrong, or the call came with an API key',
    429: 'Too many wrong passwords from this address',
  })
  async changePassword(
    @Body() { current_password: current, new_password: next }: ChangePasswordDto,
    @CurrentCaller() caller: Caller,
    @Req() request: Request,
  ): Promise<TokenDto> {
    return { token: await this.auth.changePassword(caller, current, next, addressesOfRequest(request)) };
  }
}
