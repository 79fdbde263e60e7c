//! A team whose first member hands out jobs, so that the threads stay awake between them.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::Monitor;
use super::team::{self, Abandoned, Ending, Member};
use crate::machine::CpuId;

type Work<'a, Job, Report> = dyn Fn(&mut Member, &Job) -> Result<Report, Abandoned> + Sync + 'a;

/// The locks are taken between jobs, with a barrier between writer and reader, so nobody waits on them.
struct Mailbox<Job, Report> {
    job: Mutex<Option<Arc<Job>>>,
    reports: Vec<Mutex<Option<Report>>>,
}

/// The leader's handle.
pub struct Dispatcher<'a, 'team, Job, Report> {
    member: &'a mut Member<'team>,
    mailbox: &'a Mailbox<Job, Report>,
    work: &'a Work<'a, Job, Report>,
}

impl<Job, Report> Dispatcher<'_, '_, Job, Report> {
    /// Has every member do `job`, and returns their reports in order.
    pub fn perform(&mut self, job: Job) -> Result<Vec<Report>, Abandoned> {
        *lock(&self.mailbox.job) = Some(Arc::new(job));
        self.serve()?;
        Ok(self.mailbox.reports.iter().filter_map(|report| lock(report).take()).collect())
    }

    /// Does the next job, or says that there is none.
    fn serve(&mut self) -> Result<bool, Abandoned> {
        self.member.meet()?;
        let Some(job) = lock(&self.mailbox.job).clone() else { return Ok(false) };
        let report = (self.work)(self.member, &job)?;
        *lock(&self.mailbox.reports[self.member.index]) = Some(report);
        self.member.meet().map(|()| true)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `lead` on the first CPU while the others wait for its jobs. The result is `None` after a panic.
pub fn run<Job: Send + Sync, Report: Send, R: Send>(
    cpus: &[CpuId],
    monitor: &Monitor,
    work: &Work<Job, Report>,
    lead: impl Fn(&mut Dispatcher<Job, Report>) -> R + Sync,
) -> (Option<R>, Ending) {
    let mailbox =
        Mailbox { job: Mutex::new(None), reports: cpus.iter().map(|_| Mutex::new(None)).collect() };
    let (results, ending) = team::run(cpus, monitor, |member| {
        let leads = member.index == 0;
        let mut dispatcher = Dispatcher { member, mailbox: &mailbox, work };
        let result = leads.then(|| {
            let result = lead(&mut dispatcher);
            *lock(&mailbox.job) = None;
            result
        });
        while dispatcher.serve() == Ok(true) {}
        result
    });
    (results.into_iter().flatten().next(), ending)
}
