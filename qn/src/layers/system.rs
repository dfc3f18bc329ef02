//! A layered model as a [`System`]: a processor is a tier that serves in order, a task a service
//! with workers, and an entry an operation.

use super::model::Model;
use crate::basics::Error;
use crate::model::{Call, Class, Graph, Map, Parts, Service, Spread, Step, System, Tier};

impl Model {
    /// The same model as a graph of services. Its first services are the tasks, in their order.
    pub(super) fn system(&self) -> Result<System, Error> {
        let mut graph = Graph::default();
        for task in &self.tasks {
            let workers = Some(task.threads as u32);
            graph
                .add_service(Service { workers, ..Service::new(&task.name, Some(task.processor)) });
        }
        self.entries.iter().for_each(|entry| _ = graph.add(&entry.name, entry.task, Vec::new()));
        for (at, entry) in self.entries.iter().enumerate() {
            let slice = Step::Work(entry.slice().mean, Spread::Scv(entry.scv));
            // A call and the slice after it are repeated together, on the thread that is held already.
            let within = graph
                .add_service(Service::new(format!("within {}", entry.name), graph.tier_of(at)));
            let round = |&(callee, times): &(usize, f64)| {
                let name = format!("{} calling {}", entry.name, self.entries[callee].name);
                Call {
                    times,
                    ..graph.add(name, within, vec![Step::Call(Call::to(callee)), slice.clone()])
                }
            };
            let (rounds, mut steps) = (Vec::from_iter(entry.calls.iter().map(round)), vec![slice]);
            match entry.fixed_calls {
                true => steps.extend(rounds.into_iter().map(Step::Call)),
                false => steps.push(Step::AtRandom(rounds)),
            }
            let send = |&(callee, times): &(usize, f64)| Call {
                times,
                asynchronous: true,
                ..Call::to(callee)
            };
            steps.extend(entry.async_calls.iter().map(send).map(Step::Call));
            graph.operations[at].steps = steps;
        }
        let service = Map::exponential(1.0)?;
        System::checked_elsewhere(Parts {
            tiers: self
                .processors
                .iter()
                .map(|host| Tier::new(&host.name, host.cores as u32, service.clone()))
                .collect(),
            graph: Some(graph),
            classes: vec![Class::new(&self.entries[self.start].name, 1.0, Vec::new())],
            think: self.rate.is_none().then_some(self.think),
            ..Parts::default()
        })
    }
}
