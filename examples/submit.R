# Submit a trial, poll the job and fetch the result, with httr and jsonlite.
#
#     Rscript examples/submit.R tiltwise/methods/binary/example.csv [REPLICATES]
#
# TILTWISE_URL is the service, and TILTWISE_API_KEY its key if it needs one.

library(httr)
library(jsonlite)

arguments <- commandArgs(trailingOnly = TRUE)
analysis <- list(
  method = "binary",
  control = "Placebo",
  better = "higher",
  bootstrap = list(replicates = if (length(arguments) > 1) as.integer(arguments[2]) else 1000L),
  seed = 1L
)

service <- Sys.getenv("TILTWISE_URL", "http://127.0.0.1:8000")
key <- Sys.getenv("TILTWISE_API_KEY")
authorization <- if (nzchar(key)) add_headers(Authorization = paste("Bearer", key)) else config()

call_api <- function(method, route, ...) {
  response <- VERB(method, paste0(service, route), authorization, timeout(180), ...)
  text <- content(response, "text", encoding = "UTF-8")
  if (http_error(response)) stop(status_code(response), ": ", text, call. = FALSE)
  text
}
call_json <- function(...) fromJSON(call_api(...), simplifyDataFrame = FALSE)

dataset <- call_json("POST", "/v1/datasets", body = list(file = upload_file(arguments[1])))

# digits = NA keeps 15 digits, where the default would round alphas to 4 decimals.
# auto_unbox turns a vector of one into a scalar: write a list of one as I("week12").
body <- toJSON(list(dataset_id = dataset$id, analysis = analysis), auto_unbox = TRUE, digits = NA)
job <- call_json("POST", "/v1/jobs", body = body, content_type_json())

while (job$status %in% c("queued", "running")) {
  job <- call_json("GET", job$links$self, query = list(wait = 60))
}
if (job$status != "succeeded") stop("The job ended as ", job$status, ": ", job$error$detail)

result <- call_json("GET", job$links$result)
comparison <- result$estimands[[1]]$comparisons[[1]]
zero <- match(0, result$alphas) # grids are matrices: [alpha of control, alpha of arm]
cat(sprintf("Difference at the benchmark: %.4f\n", comparison$estimate[zero, zero]))
cat(comparison$tipping$summary, "\n", sep = "")

writeBin(charToRaw(call_api("GET", paste0(job$links$self, "/result.csv"))), "result.csv")
