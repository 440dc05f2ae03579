-- Who holds how many bytes.
--   usage       hash: owner to the sum of the `bytes` of all that it stores. A job that has not
--               ended counts at the size that it is expected to reach.
--   reserved    hash: active job to the bytes that it has yet to write

local function measure(kind, id)
  local bytes = 0
  for _, hash in ipairs({key(kind, id), key(kind, id, 'parts'), key(kind, id, 'outputs')}) do
    for _, field in ipairs(call('HKEYS', hash)) do bytes = bytes + call('HSTRLEN', hash, field) end
  end
  return bytes
end

local function charge(kind, id, bytes)
  local item = key(kind, id)
  call('HINCRBY', key('usage'), call('HGET', item, 'owner'), bytes - number_in(item, 'bytes'))
  call('HSET', item, 'bytes', bytes)
end

-- What was stored in format 1 has no size, so it is measured when its owner next stores something.
local function usage_of(owner)
  if call('SADD', key('usage', 'measured'), owner) == 1 then
    for _, kind in ipairs({'dataset', 'job'}) do
      for _, entry in ipairs(call('ZRANGE', key(kind .. 's', owner), 0, -1)) do
        local id = string.sub(entry, 17)
        if call('HEXISTS', key(kind, id), 'bytes') == 0 then charge(kind, id, measure(kind, id)) end
      end
    end
  end
  return number_in(key('usage'), owner)
end

local function sum_of(hash)
  local sum = 0
  for _, bytes in ipairs(call('HVALS', hash)) do sum = sum + bytes end
  return sum
end

-- Why `a.bytes` more cannot be accepted, if they cannot. `a.room` and `a.quota` may be absent.
local function lack_of_room(a)
  local used = usage_of(a.owner)
  if a.quota and used + a.bytes > a.quota then return 'quota' end
  if a.room and sum_of(key('reserved')) + a.bytes > a.room then return 'full' end
end

local function spend_reserve(id, bytes)
  call('HSET', key('reserved'), id, math.max(0, number_in(key('reserved'), id) - bytes))
end

function op.holdings() return {sum_of(key('usage')), sum_of(key('reserved'))} end

function op.usage(a) return number_in(key('usage'), a.owner) end
