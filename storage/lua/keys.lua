-- The files of this folder are joined into one script, in the order that connection.py gives.
-- Every operation is atomic, and safe to repeat after a lost reply.
-- A full Redis refuses a script whose first write adds data, so erasing starts by removing.
--
-- Keys, after "tiltwise:":
--   dataset:ID         hash: format, owner, entry, created, expires, bytes, record, trial
--   dataset:ID:jobs    set of the active jobs that read it
--   job:ID             hash: format, owner, entry, times, bytes, status, record, the plan,
--                      progress, what lists filter by, and the state of its callback
--   job:ID:open        hash: unit to {sent, holder, lease, starts}, until it is committed
--   job:ID:parts       hash: the fit, each chunk by its first replicate, an inline trial, and
--                      on:ENVIRONMENT for each platform and set of libraries that took part
--   job:ID:outputs     hash: the result and the replicate series, in pieces
--   datasets:OWNER, jobs:OWNER, studies:OWNER    sorted sets of entries (creation time, then id)
--   active, active:OWNER                sets of the jobs that have not ended
--   idempotency:OWNER                   hash: digest of the key to the id of a job or study
--   expiry             sorted set of "dataset:ID", "job:ID" and "study:ID", by time
--   ended              hash: jobs that ever ended, by status
--   study:ID, unfinished                see studies.lua
--   usage, reserved                     see room.lua
--   line:OWNER:QUEUE, sent:OWNER:QUEUE  see turns.lua
--   callbacks                           see callbacks.lua
--   workers, delivered, sweeping        see units.lua
--   erasures                            see erasure.py
-- Times are Redis's own, in milliseconds, so that the machines' clocks need not agree.

local op = {}
local call = redis.call
local clock = call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

local function key(...) return 'tiltwise:' .. table.concat({...}, ':') end

local function number_in(hash, field) return tonumber(call('HGET', hash, field)) or 0 end

local function is_active(id) return call('SISMEMBER', key('active'), id) == 1 end

local function owns(owner, kind, id) return call('HGET', key(kind, id), 'owner') == owner end

local function live_workers()
  local workers, slots = 0, 0
  for _, state in ipairs(call('HVALS', key('workers'))) do
    local worker = cjson.decode(state)
    if worker.lease >= now then workers, slots = workers + 1, slots + worker.slots end
  end
  return workers, slots
end
