//! The engine's ids cannot be made from numbers, so those that JavaScript holds are kept here.

use std::collections::VecDeque;

/// Calls in flight, sorted by id. Ids rise and calls mostly end in order, so both ends of the queue
/// do nearly all the work.
pub struct Calls<T>(VecDeque<(u64, T)>);

impl<T> Calls<T> {
    pub fn new() -> Self {
        Self(VecDeque::new())
    }

    pub fn insert(&mut self, id: u64, call: T) {
        match self.0.back() {
            Some((last, _)) if *last > id => {
                self.0.insert(self.0.partition_point(|(other, _)| *other < id), (id, call));
            }
            _ => self.0.push_back((id, call)),
        }
    }

    pub fn get_mut(&mut self, id: u64) -> Option<&mut T> {
        self.0.get_mut(self.find(id)?).map(|(_, call)| call)
    }

    pub fn remove(&mut self, id: u64) -> Option<T> {
        self.0.remove(self.find(id)?).map(|(_, call)| call)
    }

    fn find(&self, id: u64) -> Option<usize> {
        match self.0.front() {
            Some((first, _)) if *first == id => Some(0),
            _ => self.0.binary_search_by_key(&id, |(other, _)| *other).ok(),
        }
    }
}
