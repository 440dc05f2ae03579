-- Callbacks that are yet to be delivered. `end_job` lists one in the same write as the ending.
--   callbacks    sorted set of job ids, by the time of the next attempt

-- Each is put off by a lease, so another sender takes it only if this one dies.
function op.claim_callbacks(a)
  local due = call('ZRANGEBYSCORE', key('callbacks'), 0, now, 'LIMIT', 0, a.most)
  for _, id in ipairs(due) do call('ZADD', key('callbacks'), now + a.lease, id) end
  return due
end

function op.record_attempt(a)
  local job = key('job', a.id)
  if not call('ZSCORE', key('callbacks'), a.id) then return end
  if a.status == 'pending' then
    call('ZADD', key('callbacks'), now + a.pause, a.id)
  else
    call('ZREM', key('callbacks'), a.id)
  end
  call('HSET', job, 'callback', a.status, 'callback_attempts', a.attempts, 'callback_last', now,
    'callback_error', a.error)
end
