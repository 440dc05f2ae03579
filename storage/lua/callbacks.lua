-- Callbacks that are yet to be delivered. Each is listed in the same write as its ending.
--   callbacks    sorted set of the ids of jobs and studies, by the time of the next attempt

-- Each is put off by a lease, so another sender takes it only if this one dies.
function op.claim_callbacks(a)
  local due = call('ZRANGEBYSCORE', key('callbacks'), 0, now, 'LIMIT', 0, a.most)
  for _, id in ipairs(due) do call('ZADD', key('callbacks'), now + a.lease, id) end
  return due
end

function op.record_attempt(a)
  local kind = call('EXISTS', key('study', a.id)) == 1 and 'study' or 'job'
  if not call('ZSCORE', key('callbacks'), a.id) then return end
  if a.status == 'pending' then
    call('ZADD', key('callbacks'), now + a.pause, a.id)
  else
    call('ZREM', key('callbacks'), a.id)
  end
  call('HSET', key(kind, a.id), 'callback', a.status, 'callback_attempts', a.attempts,
    'callback_last', now, 'callback_error', a.error)
end
