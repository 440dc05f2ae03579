-- A study is a list of ordinary jobs. It has no work of its own, and ends in the same write as
-- the last of them. They are erased only with it.
--   study:ID      hash: format, owner, entry, times, bytes, record, jobs (their ids, as JSON),
--                 its status once it has ended, and the state of its callback
--   unfinished    set of the studies that have not ended

local function jobs_of(id) return cjson.decode(call('HGET', key('study', id), 'jobs')) end

local function end_study(id, status)
  local study = key('study', id)
  local retention = number_in(study, 'retention')
  call('HSET', study, 'status', status, 'finished', now)
  keep_for('study', id, retention)
  if retention > 0 then
    for _, job in ipairs(jobs_of(id)) do call('HSET', key('job', job), 'expires', now + retention) end
  end
  list_callback('study', id)
end

function settle_study(id)
  if call('SISMEMBER', key('unfinished'), id) == 0 then return end
  local seen = {}
  for _, job in ipairs(jobs_of(id)) do
    if is_active(job) then return end
    seen[call('HGET', key('job', job), 'status')] = true
  end
  call('SREM', key('unfinished'), id)
  end_study(id, seen.failed and 'failed' or seen.cancelled and 'cancelled' or 'succeeded')
end

-- `a.bytes` counts the jobs too. The values are each job's arguments, record and description.
function op.submit_study(a, record, ...)
  local study, values, jobs, ids = key('study', a.id), {...}, {}, {}
  if call('EXISTS', study) == 1 then return 'ok' end
  if call('HEXISTS', key('idempotency', a.owner), a.idempotency) == 1 then return 'repeat' end
  if call('SCARD', key('active', a.owner)) + #values / 3 > a.max_active then return 'too_many' end
  for n = 1, #values / 3 do
    jobs[n] = cjson.decode(values[3 * n - 2])
    local gone = gone_input(jobs[n])
    if gone then return 'analyses/' .. (n - 1) .. '/' .. gone end
  end
  local lack = lack_of_room(a)
  if lack then return lack end

  create('study', a, record)
  for n, job in ipairs(jobs) do
    store_job(job, values[3 * n - 1], values[3 * n])
    call('HSET', key('job', job.id), 'study', a.id, 'retention', 0)  -- it expires with the study
    ids[n] = job.id
  end
  call('HSET', study, 'jobs', cjson.encode(ids), 'retention', a.retention)
  note_request('study', a)
  charge('study', a.id, measure('study', a.id))
  call('SADD', key('unfinished'), a.id)
  return 'ok'
end

function op.cancel_study(a)
  if not owns(a.owner, 'study', a.id) or call('SREM', key('unfinished'), a.id) == 0 then return end
  for _, job in ipairs(jobs_of(a.id)) do op.cancel({owner = a.owner, id = job}) end
  end_study(a.id, 'cancelled')
end

function op.delete_study(a)
  if not owns(a.owner, 'study', a.id) then return 'missing' end
  op.cancel_study(a)
  for _, job in ipairs(jobs_of(a.id)) do erase('job', job) end
  op.forget_key({owner = a.owner, kind = 'study', id = a.id})
  erase('study', a.id)
  return 'ok'
end
