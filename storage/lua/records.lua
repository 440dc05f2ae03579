-- Datasets and jobs, and what studies share with them.

local LISTS = {dataset = 'datasets', job = 'jobs', study = 'studies'}
local settle_study  -- ends a study if all its jobs have ended: see studies.lua

local function create(kind, a, record)
  local entry = string.format('%010d%06d', clock[1], clock[2]) .. a.id
  call('HSET', key(kind, a.id), 'format', a.format, 'owner', a.owner, 'entry', entry,
    'created', now, 'record', record)
  call('ZADD', key(LISTS[kind], a.owner), 0, entry)
end

local function keep_for(kind, id, retention)
  if retention > 0 then
    call('HSET', key(kind, id), 'expires', now + retention)
    call('ZADD', key('expiry'), now + retention, kind .. ':' .. id)
  end
end

local function erase(kind, id)
  local owner, entry = unpack(call('HMGET', key(kind, id), 'owner', 'entry'))
  local bytes = number_in(key(kind, id), 'bytes')
  call('DEL', key(kind, id), key(kind, id, 'parts'), key(kind, id, 'outputs'))
  call('HINCRBY', key('usage'), owner, 0 - bytes)
  call('ZREM', key('callbacks'), id)
  call('ZREM', key(LISTS[kind], owner), entry)
  call('ZREM', key('expiry'), kind .. ':' .. id)
  call('INCR', key('erasures'))
end

-- Remember what the request for a job or a study asked beyond its work.
local function note_request(kind, a)
  call('HSET', key(kind, a.id), 'idempotency', a.idempotency)
  if a.idempotency ~= '' then call('HSET', key('idempotency', a.owner), a.idempotency, a.id) end
  if a.has_callback then call('HSET', key(kind, a.id), 'callback', 'pending') end
end

local function list_callback(kind, id)
  if call('HGET', key(kind, id), 'callback') == 'pending' then
    call('ZADD', key('callbacks'), now, id)
  end
end

-- Of a job that has ended: give back the room that it was promised, and tell who waits for it.
local function settle(id)
  call('HDEL', key('reserved'), id)
  if call('EXISTS', key('job', id)) == 0 then return end
  charge('job', id, measure('job', id))
  list_callback('job', id)
  local study = call('HGET', key('job', id), 'study')
  if study then settle_study(study) end
end

local function end_job(id, status)
  local job = key('job', id)
  local owner, dataset, retention = unpack(call('HMGET', job, 'owner', 'dataset', 'retention'))
  call('SREM', key('active'), id)
  call('SREM', key('active', owner), id)
  call('SREM', key('dataset', dataset, 'jobs'), id)
  local turns = turns_of(id)
  for _, unit in ipairs(call('HKEYS', key('job', id, 'open'))) do close_unit(turns, id, unit) end
  move_up(turns)
  if call('HDEL', key('job', id, 'parts'), 'trial') == 1 then call('INCR', key('erasures')) end
  if status ~= 'succeeded' then call('DEL', key('job', id, 'parts'), key('job', id, 'outputs')) end
  call('HSET', job, 'status', status, 'finished', now)
  call('HINCRBY', key('ended'), status, 1)
  keep_for('job', id, tonumber(retention))
  settle(id)
end

-- A worker still running after an upgrade ends a job without settling it, if it is of release
-- 0.1.0, and without settling its study, if it is of 0.2.0.
function op.settle_ended()
  for _, id in ipairs(call('HKEYS', key('reserved'))) do
    if not is_active(id) then settle(id) end
  end
  for _, id in ipairs(call('SMEMBERS', key('unfinished'))) do settle_study(id) end
end

local function take_over(a)
  local from, to = key('job', a.reuse, 'parts'), key('job', a.id, 'parts')
  for _, name in ipairs(call('HKEYS', from)) do
    local wanted = a.reused > 0 or a.reuses_fit  -- the names of where they were computed
    if tonumber(name) then wanted = tonumber(name) < a.reused end
    if name == 'fit' then wanted = a.reuses_fit end
    if wanted then call('HSET', to, name, call('HGET', from, name)) end
  end
end

function op.add_dataset(a, record, trial)
  if call('EXISTS', key('dataset', a.id)) == 1 then return end
  local lack = lack_of_room(a)
  if lack then return lack end
  create('dataset', a, record)
  call('HSET', key('dataset', a.id), 'trial', trial)
  charge('dataset', a.id, a.bytes)
  keep_for('dataset', a.id, a.retention)
end

function op.delete_dataset(a)
  if not owns(a.owner, 'dataset', a.id) then return 'missing' end
  if call('EXISTS', key('dataset', a.id, 'jobs')) == 1 then return 'in_use' end
  erase('dataset', a.id)
  return 'ok'
end

-- The field of a job's request that names something deleted since it was checked, if any does.
local function gone_input(a)
  if a.dataset ~= '' and not owns(a.owner, 'dataset', a.dataset) then return 'dataset_id' end
  if a.reuse ~= '' and not owns(a.owner, 'job', a.reuse) then return 'reuse' end
end

local function store_job(a, record, description, trial)
  local job, dataset = key('job', a.id), key('dataset', a.dataset)
  create('job', a, record)
  call('HSET', job, 'status', 'queued', 'description', description, 'dataset', a.dataset,
    'retention', a.retention, 'queue', a.queue,
    'total', a.total, 'size', a.size, 'next', a.reused, 'done', a.reused,
    'method', a.method, 'label', a.label)
  note_request('job', a)
  call('SADD', key('active'), a.id)
  call('SADD', key('active', a.owner), a.id)
  if a.reuse ~= '' then take_over(a) end
  if a.dataset == '' then
    call('HSET', key('job', a.id, 'parts'), 'trial', trial)
  else
    call('SADD', key('dataset', a.dataset, 'jobs'), a.id)
    local expires = tonumber(call('HGET', dataset, 'expires'))
    if expires and expires < now + a.retention then keep_for('dataset', a.dataset, a.retention) end
  end
  charge('job', a.id, a.bytes)
  call('HSET', key('reserved'), a.id, math.max(0, a.bytes - measure('job', a.id)))
  local turns = turns_of(a.id)
  open_unit(turns, a.id, 'fit')
  move_up(turns)
end

function op.submit(a, record, description, trial)
  if call('EXISTS', key('job', a.id)) == 1 then return 'ok' end
  if call('HEXISTS', key('idempotency', a.owner), a.idempotency) == 1 then return 'repeat' end
  if call('SCARD', key('active', a.owner)) >= a.max_active then return 'too_many' end
  local obstacle = gone_input(a) or lack_of_room(a)
  if obstacle then return obstacle end
  store_job(a, record, description, trial)
  return 'ok'
end

-- Let the Idempotency-Key of a job or a study make a new one.
function op.forget_key(a)
  local item = key(a.kind, a.id)
  if not owns(a.owner, a.kind, a.id) then return end
  call('HDEL', key('idempotency', a.owner), call('HGET', item, 'idempotency'))
  call('HSET', item, 'idempotency', '')
end

function op.cancel(a)
  if owns(a.owner, 'job', a.id) and is_active(a.id) then end_job(a.id, 'cancelled') end
end

function op.delete_job(a)
  if not owns(a.owner, 'job', a.id) then return 'missing' end
  if call('HEXISTS', key('job', a.id), 'study') == 1 then return 'in_study' end
  op.cancel(a)
  op.forget_key({owner = a.owner, kind = 'job', id = a.id})
  erase('job', a.id)
  return 'ok'
end

function op.expire()
  local due = call('ZRANGEBYSCORE', key('expiry'), 0, now, 'LIMIT', 0, 1000)
  for _, name in ipairs(due) do
    local kind, id = string.match(name, '(%a+):(.+)')
    op['delete_' .. kind]({id = id, owner = call('HGET', key(kind, id), 'owner')})
  end
end
