-- A job's units: 'fit', each chunk by its first replicate, and 'summary'.
-- An open unit waits for its turn, is in the broker's queue, or is held by a process on a lease.

local function read_unit(a)
  local state = call('HGET', key('job', a.id, 'open'), a.unit)
  return state and cjson.decode(state)
end

-- Keep just enough chunks open for a key's jobs to fill the workers, so that a new job of that key
-- joins a short line.
local function open_more(turns, id)
  local job, open = key('job', id), key('job', id, 'open')
  if call('HEXISTS', key('job', id, 'parts'), 'fit') == 0 then return end
  local plan = call('HMGET', job, 'next', 'size', 'total', 'owner')
  local first, size, total = tonumber(plan[1]), tonumber(plan[2]), tonumber(plan[3])
  local _, slots = live_workers()
  local window = math.max(1, slots + 2 - call('SCARD', key('active', plan[4])))
  local share = math.max(1, slots + 1 - call('SCARD', key('active')))  -- for the time left
  while first < total and call('HLEN', open) < window do
    open_unit(turns, id, tostring(first))
    first = first + size
    call('HSET', job, 'next', first, 'share', share)
  end
  if call('HLEN', open) == 0 then open_unit(turns, id, 'summary') end
end

function op.claim(a)
  local state = read_unit(a)
  if not (state and state.sent) then return 'skip' end
  if state.holder == a.holder then return 'ok' end
  if state.holder and state.lease >= now then return 'skip' end
  if state.starts >= a.max_attempts then return 'exhausted' end
  state.holder, state.lease, state.starts = a.holder, now + a.lease, state.starts + 1
  write_unit(a.id, a.unit, state)
  local job, turns = key('job', a.id), turns_of(a.id)
  call('SREM', turns.sent, a.id .. ':' .. a.unit)
  move_up(turns)
  call('HSET', job, 'status', 'running')
  call('HSETNX', job, 'started', now)
  call('ZADD', key('delivered'), 'GT', state.sent, turns.queue)
  call('ZADD', key('delivered'), now, 'last_start')
  return 'ok'
end

-- Returns whether the unit is still wanted.
function op.renew(a)
  local state = read_unit(a)
  if not state then return 0 end
  if not state.holder or state.holder == a.holder then
    state.holder, state.lease = a.holder, now + a.lease
    write_unit(a.id, a.unit, state)
    call('SREM', turns_of(a.id).sent, a.id .. ':' .. a.unit)  -- if it was taken for lost
  end
  return 1
end

-- A process died: let the redelivered message start at once, without waiting out the lease.
function op.abandon(a)
  local state = read_unit(a)
  if state and state.holder and string.sub(state.holder, 1, #a.holder) == a.holder then
    write_unit(a.id, a.unit, {sent = now, starts = state.starts})
  end
end

function op.commit(a, arrays)
  if not read_unit(a) then return end
  local job, turns = key('job', a.id), turns_of(a.id)
  call('HSET', key('job', a.id, 'parts'), a.unit, arrays, 'on:' .. a.environment, '')
  close_unit(turns, a.id, a.unit)
  spend_reserve(a.id, #arrays)
  call('HINCRBY', job, 'done', a.replicates)
  if a.unit == 'fit' then
    call('HSET', job, 'fitted', now)
  else
    call('HINCRBY', job, 'spent', a.spent)
  end
  open_more(turns, a.id)
  move_up(turns)
end

function op.put_output(a, piece)
  if not is_active(a.id) then return end
  call('HSET', key('job', a.id, 'outputs'), a.name, piece)
  spend_reserve(a.id, #piece)
end

function op.succeed(a)
  if is_active(a.id) then end_job(a.id, 'succeeded') end
end

function op.fail(a, problem)
  if not is_active(a.id) then return end
  end_job(a.id, 'failed')
  call('HSET', key('job', a.id), 'error', problem)
end

-- A queue is first in, first out. So a message is lost, and not just waiting behind long units,
-- if the queue is empty or one sent well after it has been delivered.
local function is_lost(state, queue, grace)
  if not state.sent then return false end
  if state.holder then return state.lease < now end
  if call('LLEN', queue) == 0 then return state.sent + grace < now end
  return state.sent + grace < (tonumber(call('ZSCORE', key('delivered'), queue)) or 0)
end

function op.sweep(a)
  if not is_active(a.id) then return end
  local turns, fields = turns_of(a.id), call('HGETALL', key('job', a.id, 'open'))
  for i = 1, #fields, 2 do
    local state = cjson.decode(fields[i + 1])
    if is_lost(state, turns.queue, a.grace) then send_unit(turns, a.id, fields[i], state.starts) end
  end
  open_more(turns, a.id)
  free_places(turns)
  move_up(turns)
end

-- Every worker was stopped on purpose, which is no fault of the units that they held.
function op.release_all()
  call('DEL', key('workers'))
  for _, id in ipairs(call('SMEMBERS', key('active'))) do
    local fields = call('HGETALL', key('job', id, 'open'))
    for i = 1, #fields, 2 do
      local state = cjson.decode(fields[i + 1])
      if state.holder then write_unit(id, fields[i], {sent = 0, starts = state.starts - 1}) end
    end
  end
end

function op.announce(a)
  local fields = call('HGETALL', key('workers'))
  for i = 1, #fields, 2 do
    if cjson.decode(fields[i + 1]).lease < now then call('HDEL', key('workers'), fields[i]) end
  end
  call('HSET', key('workers'), a.name, cjson.encode({slots = a.slots, lease = now + a.lease}))
end

function op.worker_names()
  local names, fields = {}, call('HGETALL', key('workers'))
  for i = 1, #fields, 2 do
    if cjson.decode(fields[i + 1]).lease >= now then table.insert(names, fields[i]) end
  end
  return names
end

function op.census()
  local workers, slots = live_workers()
  local last_start = tonumber(call('ZSCORE', key('delivered'), 'last_start'))
  return {workers, slots, call('SCARD', key('active')), last_start and now - last_start or -1}
end
