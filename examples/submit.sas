/* Submit a trial, poll the job and fetch the result, with PROC HTTP.

   NOT RUN: no SAS was available, so this program has never been executed. It makes the same
   requests as submit.py and submit.R, which are tested. Multipart bodies need SAS 9.4M7 or Viya. */

%let service = http://127.0.0.1:8000;
%let key = none;  /* a service without keys ignores it */

filename trial "tiltwise/methods/binary/example.csv";
filename request temp;
filename answer temp;
filename results "result.csv";

%macro stop_unless_ok(file);
  %if &SYS_PROCHTTP_STATUS_CODE >= 300 %then %do;
    %put ERROR: Tiltwise answered &SYS_PROCHTTP_STATUS_CODE..;
    data _null_; infile &file lrecl=32767; input; put _infile_; run;
    %abort cancel;
  %end;
%mend;

/* Copies a top-level field of the last answer into a macro variable. */
%macro read_field(field, variable);
  %global &variable;
  libname reply json fileref=answer;
  data _null_; set reply.root; call symputx("&variable", &field, "G"); run;
  libname reply clear;
%mend;

proc http url="&service/v1/datasets" method="POST" out=answer oauth_bearer="&key"
  in=multi form ("file" = trial filename="binary.csv" header="Content-Type: text/csv");
run;
%stop_unless_ok(answer)
%read_field(id, dataset_id)

data _null_;
  file request;
  put '{"dataset_id": "' "&dataset_id" '", "analysis": {';
  put '"method": "binary", "control": "Placebo", "better": "higher", "seed": 1}}';
run;

proc http url="&service/v1/jobs" method="POST" in=request ct="application/json" out=answer
  oauth_bearer="&key";
run;
%stop_unless_ok(answer)
%read_field(id, job_id)

%macro wait_for_job;
  %do %until (&job_status ne queued and &job_status ne running);
    proc http url="&service/v1/jobs/&job_id?wait=60" out=answer oauth_bearer="&key";
    run;
    %stop_unless_ok(answer)
    %read_field(status, job_status)
  %end;
  %if &job_status ne succeeded %then %do;
    %put ERROR: The job ended as &job_status..;
    %abort cancel;
  %end;
%mend;
%wait_for_job

proc http url="&service/v1/jobs/&job_id/result.csv" out=results oauth_bearer="&key";
run;
%stop_unless_ok(results)

/* One statistic to a row. */
proc import datafile=results out=tiltwise dbms=csv replace;
  guessingrows=max;
run;
