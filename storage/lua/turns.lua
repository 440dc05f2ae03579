-- Taking turns by API key. A queue of the broker is first in, first out, so each key may have only
-- a few messages in it. Its other units wait in a line of its own, and move up as those are taken.
--   line:OWNER:QUEUE    sorted set of "ID:UNIT", in the order that they were opened
--   sent:OWNER:QUEUE    set of the "ID:UNIT" that are in the broker's queue

-- {queue, id, unit} for each message that the caller must send once the script has returned.
local outbox = {}

local function write_unit(id, unit, state)
  call('HSET', key('job', id, 'open'), unit, cjson.encode(state))
end

local function turns_of(id)
  local owner, queue = unpack(call('HMGET', key('job', id), 'owner', 'queue'))
  return {line = key('line', owner, queue), sent = key('sent', owner, queue), queue = queue}
end

local function send_unit(turns, id, unit, starts)
  write_unit(id, unit, {sent = now, starts = starts})
  call('SADD', turns.sent, id .. ':' .. unit)
  table.insert(outbox, {turns.queue, id, unit})
end

-- One message for each slot lets a key that is alone fill every worker at once.
local function move_up(turns)
  local _, slots = live_workers()
  while call('SCARD', turns.sent) < math.max(2, slots) do
    local first = call('ZPOPMIN', turns.line)[1]
    if not first then return end
    local id, unit = string.match(first, '(%x+):(.+)')
    if call('HEXISTS', key('job', id, 'open'), unit) == 1 then send_unit(turns, id, unit, 0) end
  end
end

-- A worker of release 0.1.0 takes a message without giving its place back. Left so, a few such
-- places would stop the key's line for good.
local function free_places(turns)
  for _, name in ipairs(call('SMEMBERS', turns.sent)) do
    local id, unit = string.match(name, '(%x+):(.+)')
    local state = call('HGET', key('job', id, 'open'), unit)
    if not state or cjson.decode(state).holder then call('SREM', turns.sent, name) end
  end
end

-- It has no `sent` until its turn comes.
local function open_unit(turns, id, unit)
  local last = call('ZRANGE', turns.line, -1, -1, 'WITHSCORES')[2] or 0
  write_unit(id, unit, {starts = 0})
  call('ZADD', turns.line, last + 1, id .. ':' .. unit)
end

local function close_unit(turns, id, unit)
  call('HDEL', key('job', id, 'open'), unit)
  call('ZREM', turns.line, id .. ':' .. unit)
  call('SREM', turns.sent, id .. ':' .. unit)
end

-- Units that wait for a worker, in the broker's queue or in a line. `usage` lists every owner.
function op.backlog(a)
  local count = call('LLEN', a.queue)
  for _, owner in ipairs(call('HKEYS', key('usage'))) do
    count = count + call('ZCARD', key('line', owner, a.queue))
  end
  return count
end
